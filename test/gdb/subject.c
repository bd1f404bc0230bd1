// Meets each event that gdb must handle, in the order of `main`.
#define _GNU_SOURCE
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

volatile long counter;
long received;
char untouched[1 << 16];
__thread long own = 41;
int ends[2];
sigjmp_buf recovery;

void *send_later(void *unused) {
  own++;
  // The kernel keeps this register while the thread sleeps.
  double kept = 2.5;
  long pause[] = {0, 300000000}, number = 35;
  asm volatile("movsd %1, %%xmm9; syscall" : "+a"(number) : "m"(kept), "D"(pause), "S"(0) : "rcx", "r11", "xmm9", "memory");
  write(ends[1], &(long){77}, sizeof(long));
  return NULL;
}

// A page fault, a repeated instruction and a system call, during which another thread runs.
void cross_kernel(void) {
  for (int round = 0; round < 20; round++) counter += round;
  char *to = untouched + 20000;
  long count = 3;
  asm volatile("rep stosb" : "+D"(to), "+c"(count) : "a"(1) : "memory");
  read(ends[0], &received, sizeof received);
  counter++;
}

void recover(int number) { siglongjmp(recovery, 1); }

void spin(void) {
  long rounds = 3000000;
  asm volatile("1: loop 1b" : "+c"(rounds));
}

int main(int count, char **words) {
  if (count > 1) return 7;
  pthread_t thread;
  pipe(ends);
  pthread_create(&thread, NULL, send_later, NULL);
  cross_kernel();
  pthread_join(thread, NULL);
  signal(SIGSEGV, recover);
  if (!sigsetjmp(recovery, 1)) *(volatile int *)24 = 1;
  spin();
  for (int child = 0; child < 2; child++) {
    int pid = fork();
    if (pid == 0 && child == 0) abort();
    if (pid == 0) pause();
    if (child == 1) usleep(1000), kill(pid, SIGKILL);
    wait(NULL);
    printf("%d\n", pid);
  }
  fflush(stdout);
  execl(words[0], words[0], "again", NULL);
}
