// A program whose past is known, because it prints its own account of it. Its argument picks what it does.
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <unistd.h>

#define FRAME __attribute__((noipa))

pthread_mutex_t forks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
volatile long meals;

static void pause_for_up_to(unsigned microseconds) {
  unsigned chance;
  if (getrandom(&chance, sizeof chance, 0) > 0) usleep(chance % microseconds);
}

FRAME void dine(long seat) {
  pthread_mutex_lock(&forks[seat]);
  pause_for_up_to(1000);
  pthread_mutex_lock(&forks[!seat]);
  meals++;
  pthread_mutex_unlock(&forks[!seat]);
  pthread_mutex_unlock(&forks[seat]);
  pause_for_up_to(10000);
}

// The first meals are taken in one order, so that the deadlock cannot come before there is a past to look at.
FRAME void *diner(void *seat) {
  for (;;) dine(meals < 10 ? 0 : (long)seat);
}

FRAME void announce(void) { printf("stuck after %ld meals\n", meals), fflush(stdout); }

FRAME void deadlock(void) {
  pthread_t threads[2];
  for (long seat = 0; seat < 2; seat++) pthread_create(&threads[seat], NULL, diner, (void *)seat);
  for (long seen = -1; seen != meals; usleep(50000)) seen = meals;
  announce();
  pause();
}

long count;

// Its first instruction writes to the stack, so it faults and is retried whenever the stack grows. It has a page of its
// own, so fetching that instruction faults too whenever the page has been dropped.
void counted(long number, long constant);
__asm__(".balign 4096; .globl counted; .type counted, @function; counted: .cfi_startproc; movq $0, -128(%rsp);"
        "lock incq count(%rip); ret; .cfi_endproc; .size counted, .-counted; .balign 4096");

FRAME void descend(long depth) {
  volatile char padding[200];
  padding[0] = 0;
  counted(depth, -7);
  if (depth) descend(depth - 1);
  padding[1] = padding[0];
}

FRAME void on_alarm(int signal) { counted(signal, -7); }

FRAME void *count_often(void *unused) {
  for (int round = 0; round < 1500; round++) {
    if (round % 8 == 0) madvise(counted, 4096, MADV_DONTNEED);
    counted(1, -7);
  }
  return descend(60), unused;
}

// Timer signals come every few hundred instructions, so that some fall just before a call's first instruction.
FRAME void count_calls(void) {
  pthread_t thread;
  signal(SIGALRM, on_alarm);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 11}, {0, 11}}, NULL);
  pthread_create(&thread, NULL, count_often, NULL), count_often(NULL), pthread_join(thread, NULL);
  signal(SIGALRM, SIG_IGN);
  printf("%ld\n", count);
}

FRAME void use_files(void) {
  char text[16];
  int file = open("/tmp/note", O_CREAT | O_RDWR | O_TRUNC, 0600);
  if (write(file, "plum\n", 5) + pread(file, text, sizeof text, 0) != 10) abort();
  close(file), open("/no/such/file", O_RDONLY), mkdir("/tmp", 0700), unlink("/tmp/note");
}

volatile long hot, spin;
// The kernel clears the rest of the last page of data, so this has a page of its own.
_Alignas(4096) volatile long untouched;
char from_kernel[4];

FRAME void heat(void) {
  while (hot < 3000000) hot++;
}

FRAME void write_variables(void) {
  heat();
  if (getrandom(from_kernel, sizeof from_kernel, 0) < 0) abort();
  usleep(300000);
  puts("written"), fflush(stdout), pause();
}

FRAME void work(long rounds) {
  while (rounds--) spin++;
}
FRAME void quarter(void) { work(1000000), spin++; }
FRAME void rest(void) { work(3000000), spin++; }
FRAME void doze(void) { usleep(20000), spin++; }

FRAME void trip(volatile int *place) { *place = 1; }

int main(int, char **words) {
  const char *mode = words[1];
  if (!strcmp(mode, "deadlock")) deadlock();
  if (!strcmp(mode, "count")) count_calls();
  if (!strcmp(mode, "files")) use_files();
  if (!strcmp(mode, "variables")) write_variables();
  if (!strcmp(mode, "crash")) trip(NULL);
  if (!strcmp(mode, "million"))
    for (int i = 0; i < 1000000; i++) counted(i, -7);
  for (int i = 0; i < 10 && !strcmp(mode, "split"); i++) quarter(), rest(), doze();
  return spin = 0;
}
