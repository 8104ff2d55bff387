// SPDX-License-Identifier: GPL-2.0
/* The kernel as a process of the host: its start, its socket, its seed and its end. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <grplab.h>

#define SOCKET STDIN_FILENO
#define SEED_OPTION "grplab.seed="
#define HEAP_BYTES (4 << 20)
#define MOST_HEAP_OFFSET (1 << 30)
#define WATCH_NS 100000000
/* From asm/prctl.h, which the kernel's own headers hide here. */
#define SET_CPUID 0x1012

static unsigned long long seed;
static pid_t kernel;
static char children_path[64];
static volatile sig_atomic_t writing, asked;

static void fail(const char *what)
{
	const char *parts[] = { "grplab: cannot ", what, ": ", strerror(errno), "\n" };
	unsigned int i;

	for (i = 0; i < sizeof(parts) / sizeof(*parts); i++)
		fputs(parts[i], stderr);
	grplab_exit(1);
}

/* They would die with the kernel anyway, but a container may have nobody to reap them. */
static int reap_children(void)
{
	static char list[4096];
	int fd = open(children_path, O_RDONLY), length = read(fd, list, sizeof(list));
	int count = 0, pid = 0, i;

	close(fd);
	for (i = 0; i < length; i++) {
		if (list[i] != ' ') {
			pid = 10 * pid + list[i] - '0';
			continue;
		}
		kill(pid, SIGKILL);
		count += waitpid(pid, NULL, __WALL) == pid;
		pid = 0;
	}
	return count;
}

void grplab_exit(int status)
{
	sigset_t all;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	while (reap_children())
		;
	_exit(status);
}

unsigned long grplab_read(void *bytes, unsigned long most)
{
	struct pollfd socket = { SOCKET, POLLIN };

	for (;;) {
		ssize_t count = read(SOCKET, bytes, most);

		if (count > 0)
			return count;
		if (!count || errno == ECONNRESET)
			grplab_exit(0);
		if (errno != EINTR && errno != EAGAIN)
			fail("read from the simulator");
		poll(&socket, 1, -1);
	}
}

void grplab_write(const void *bytes, unsigned long length)
{
	struct pollfd socket = { SOCKET, POLLOUT };

	writing = 1;
	while (length) {
		ssize_t count = write(SOCKET, bytes, length);

		if (count >= 0) {
			bytes += count;
			length -= count;
		} else if (errno == EPIPE || errno == ECONNRESET) {
			grplab_exit(0);
		} else if (errno == EINTR || errno == EAGAIN) {
			poll(&socket, 1, -1);
		} else {
			fail("write to the simulator");
		}
	}
	writing = 0;
	if (asked) {
		asked = 0;
		grplab_report_busy();
	}
}

static void on_question(int signal)
{
	int saved = errno;

	/* The answer must not land in the middle of a record. */
	if (writing)
		asked = 1;
	else
		grplab_report_busy();
	errno = saved;
}

/*
 * While a program spins, nothing reads the socket. PR_SET_PDEATHSIG would not
 * do: it fires when the thread that started the kernel ends.
 */
static void on_watch(int signal)
{
	struct pollfd socket = { SOCKET, POLLRDHUP };
	int saved = errno;

	if (poll(&socket, 1, 0) > 0)
		grplab_exit(0);
	errno = saved;
}

static void handle(int signal, void (*handler)(int))
{
	struct sigaction action = { .sa_handler = handler, .sa_flags = SA_ONSTACK | SA_RESTART };

	sigfillset(&action.sa_mask);
	sigaction(signal, &action, NULL);
}

static void watch_socket(void)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGVTALRM };
	struct itimerspec period = { { 0, WATCH_NS }, { 0, WATCH_NS } };
	timer_t timer;

	handle(SIGVTALRM, on_watch);
	if (timer_create(CLOCK_MONOTONIC, &event, &timer) || timer_settime(timer, 0, &period, NULL))
		fail("set a timer");
}

/*
 * Starts again without restartable sequences, since the guest's processes
 * inherit the C library's but unmap its memory, and if the host allows it,
 * without address randomization.
 */
static void start_again(char **argv)
{
	char *environment[] = { "GLIBC_TUNABLES=glibc.pthread.rseq=0", NULL };

	if (*environ && !strcmp(*environ, *environment))
		return;
	personality(ADDR_NO_RANDOMIZE);
	execve("/proc/self/exe", argv, environment);
	fail("start again through /proc/self/exe");
}

/*
 * The guest's memory begins here, so this must be the same in every run. Room
 * for a heap at a random place makes the boot slower.
 */
void *grplab_heap_end(void)
{
	extern char _end[];
	int fixed = personality(0xffffffff) == ADDR_NO_RANDOMIZE;
	char *end = _end + HEAP_BYTES + (fixed ? 0 : MOST_HEAP_OFFSET);

	errno = ENOMEM;
	if ((char *)sbrk(0) > end)
		fail("place the guest's memory above the heap");
	return end;
}

/* Not every processor can forbid it. */
void grplab_allow_cpuid(int allowed)
{
	syscall(SYS_arch_prctl, SET_CPUID, allowed);
}

void grplab_start(char **argv)
{
	struct rlimit no_core = { 0, 0 }, files;
	sigset_t none;

	if (argv[1] && (!strcmp(argv[1], "--version") || !strcmp(argv[1], "--help") ||
			!strcmp(argv[1], "--showconfig")))
		return;
	start_again(argv);
	prctl(PR_SET_NAME, "grplab-kernel");
	kernel = getpid();
	snprintf(children_path, sizeof(children_path), "/proc/self/task/%d/children", kernel);

	for (; *argv && strcmp(*argv, "--"); argv++)
		if (!strncmp(*argv, SEED_OPTION, strlen(SEED_OPTION)))
			seed = strtoull(*argv + strlen(SEED_OPTION), NULL, 10);

	syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, 0);
	setrlimit(RLIMIT_CORE, &no_core);
	/* Each of the host's files that the guest has open takes a descriptor. */
	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);

	/*
	 * The guest's processes inherit both. Were they set only there, each
	 * switch would write control registers, which a hypervisor makes slow.
	 */
	grplab_allow_cpuid(0);
	if (prctl(PR_SET_TSC, PR_TSC_SIGSEGV))
		fail("hide the cycle counter");

	handle(SIGUSR2, on_question);
	watch_socket();
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
}

/* Runs in each new process of the host that will hold an address space of the guest. */
void grplab_start_process(void)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != kernel)
		_exit(1);
}

/* Unlike a file in /dev/shm, this has no small limit and is never noexec. */
int grplab_memory_file(void)
{
	int fd = memfd_create("grplab-kernel", MFD_CLOEXEC);

	if (fd < 0)
		fail("make the guest's memory");
	return fd;
}

/* Memory that is not the guest's, and costs nothing until it is used. */
void *grplab_reserve(unsigned long length)
{
	void *bytes = mmap(NULL, length, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (bytes == MAP_FAILED || madvise(bytes, length, MADV_DONTFORK))
		fail("reserve memory");
	return bytes;
}

/* The seed and a count: the kernel hashes whatever it takes as entropy. */
long grplab_random(void *bytes, unsigned long length)
{
	static unsigned long long count;
	unsigned long done;

	for (done = 0; done < length; done += sizeof(seed)) {
		unsigned long long word = seed + (count++ << 32);

		memcpy(bytes + done, &word, length - done < sizeof(word) ? length - done : sizeof(word));
	}
	return length;
}

/* The coarse clock does without the cycle counter. */
unsigned long long grplab_wall_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}
