// Broadcasts what Go leaves to chance: the order of a map, of select and of goroutines.
package main

import (
	secure "crypto/rand"
	"fmt"
	"math/rand"
	"net"
	"os"
	"runtime"
	"time"
)

func chance() (order []int) {
	for key := range map[int]bool{1: true, 2: true, 3: true, 4: true, 5: true} {
		order = append(order, key)
	}
	left, right := make(chan int, 8), make(chan int, 8)
	for number := 0; number < 4; number++ {
		go func(number int) { left <- number; runtime.Gosched(); right <- -number }(number)
	}
	for len(order) < 13 {
		select {
		case number := <-left:
			order = append(order, number)
		case number := <-right:
			order = append(order, number)
		}
	}
	return order
}

func main() {
	radio, err := net.ListenUDP("udp4", &net.UDPAddr{Port: 9000})
	if err != nil {
		panic(err)
	}
	go func() {
		for text := make([]byte, 200); ; {
			length, _ := radio.Read(text)
			fmt.Printf("heard %s\n", text[:length])
		}
	}()
	for drawn := make([]byte, 4); ; runtime.GC() {
		secure.Read(drawn)
		time.Sleep(time.Duration(200+int(drawn[0])) * time.Millisecond)
		text := fmt.Sprint(os.Getenv("GRPLAB_NAME"), " ", chance(), drawn, rand.Int(), time.Now())
		radio.WriteToUDP([]byte(text), &net.UDPAddr{IP: net.IPv4(10, 255, 255, 255), Port: 9000})
	}
}
