// One of the nodes on a line. It waits in poll, and twice a second sends a datagram to each node
// within four places of it.
//
// As the first process of a kernel, it instead runs all the nodes with no radio between them: each
// has a network namespace of its own, and sends the same datagrams to its own loopback.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/reboot.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

// NODES and SECONDS come from the compiler's command line.
enum { REACH = 4, PERIOD_MS = 500, PAYLOAD = 300, PORT = 7000, FIRST_ADDRESS = 0x0a000001 };

static long milliseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

// Gives the datagrams that were sent, less those that were received.
static int talk(int self, int loopback) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(PORT)};
  struct pollfd udp = {.fd = socket(AF_INET, SOCK_DGRAM, 0), .events = POLLIN};
  if (bind(udp.fd, (struct sockaddr *)&address, sizeof address)) err(1, "bind");
  char payload[PAYLOAD] = {0};
  int balance = 0;
  long start = milliseconds(), end = start + SECONDS * 1000;
  long due = start + (self + 1) * PERIOD_MS / (NODES + 1);
  for (long now = start; now < end; now = milliseconds()) {
    if (now < due) {
      if (poll(&udp, 1, (due < end ? due : end) - now) > 0)
        balance -= recv(udp.fd, payload, PAYLOAD, 0) == PAYLOAD;
      continue;
    }
    due += PERIOD_MS;
    for (int peer = self - REACH; peer <= self + REACH; peer++) {
      if (peer == self || peer < 0 || peer >= NODES) continue;
      address.sin_addr.s_addr = htonl(loopback ? INADDR_LOOPBACK : FIRST_ADDRESS + (unsigned)peer);
      if (sendto(udp.fd, payload, PAYLOAD, 0, (struct sockaddr *)&address, sizeof address) < 0)
        err(1, "sendto");
      balance++;
    }
  }
  return balance;
}

static void alone(void) {
  for (int node = 0; node < NODES; node++) {
    if (fork()) continue;
    struct ifreq up = {.ifr_name = "lo", .ifr_flags = IFF_UP};
    if (unshare(CLONE_NEWNET) || ioctl(socket(AF_INET, SOCK_DGRAM, 0), SIOCSIFFLAGS, &up)) exit(1);
    exit(talk(node, 1) != 0);
  }
  // The kernel fails when its first process exits.
  for (int node = 0, status; node < NODES; node++)
    if (wait(&status) < 0 || status) exit(1);
  reboot(RB_POWER_OFF);
}

int main(void) {
  const char *address = getenv("GRPLAB_IPV4");
  if (address)
    talk(ntohl(inet_addr(address)) - FIRST_ADDRESS, 0);
  else if (getpid() == 1)
    alone();
  else
    errx(2, "run this as an IP node, or as a kernel's first process");
}
