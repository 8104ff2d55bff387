// Broadcasts what differs from run to run on a real machine, and prints what it hears.
#include <netinet/in.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

int main(void) {
    int on = 1, s = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in all = {AF_INET, htons(9000), {htonl(0x0affffff)}};
    setsockopt(s, SOL_SOCKET, SO_BROADCAST, &on, sizeof on);
    if (bind(s, (void *)&all, sizeof all)) return 1;
    setlinebuf(stdout);
    for (;;) {
        char text[200];
        unsigned drawn;
        struct timespec now;
        if (getrandom(&drawn, sizeof drawn, 0) < 0) return 1;
        if (poll(&(struct pollfd){s, POLLIN, 0}, 1, 100 + drawn % 200) > 0) {
            int length = recv(s, text, sizeof text, 0);
            printf("heard %.*s\n", length, text);
            continue;
        }
        clock_gettime(CLOCK_REALTIME, &now);
        int length = snprintf(text, sizeof text, "%s %u %ld.%09ld %d %p %p %lx %llu",
                              getenv("GRPLAB_NAME"), drawn, now.tv_sec, now.tv_nsec, getpid(),
                              (void *)text, malloc(1), *(long *)getauxval(AT_RANDOM), __rdtsc());
        sendto(s, text, length, 0, (void *)&all, sizeof all);
    }
}
