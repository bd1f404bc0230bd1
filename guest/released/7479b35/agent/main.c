#include "agent.h"
#include <sched.h>
#include <sys/epoll.h>

static int poller;

void must(bool failed, const char *what) {
  if (!failed) return;
  char message[256];
  int size = snprintf(message, sizeof message, "<0>multiverse agent: %.100s: %s\n", what, strerror(errno));
  write_file("/dev/kmsg", message, size, 0);
  exit(1);
}

void *allocate(void *old, size_t size) {
  void *memory = old ? realloc(old, size) : calloc(1, size);
  must(!memory, "allocate");
  return memory;
}

void add_source(struct source *source) {
  struct epoll_event interest = {EPOLLIN, {.ptr = source}};
  must(source->fd < 0 || epoll_ctl(poller, EPOLL_CTL_ADD, source->fd, &interest), "add_source");
}

void close_source(struct source *source) {
  // Closing alone is not enough while a child that has not run yet holds a copy.
  epoll_ctl(poller, EPOLL_CTL_DEL, source->fd, NULL);
  close(source->fd);
  source->fd = -1;
}

int main(int count, char **words) {
  // Run by a script as /proc/1/exe, it is the one tool that no package has.
  if (getpid() != 1) return count == 3 ? force_core_dump(number(words[1]), words[2]) : 2;
  boot();
  open_mailbox();
  poller = epoll_create1(EPOLL_CLOEXEC);
  // At top priority on one CPU, the agent sees each event before its writer runs another instruction.
  struct sched_param top = {.sched_priority = 99};
  must(sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &top), "sched_setscheduler");
  start_ticks();
  start_processes();
  start_journal();

  for (;;) {
    drain_profilers();
    take_step();
    size_t size;
    char *commands = take_inbox(&size);
    if (commands) {
      run_commands(commands, size, false);
      free(commands);
      tick_soon();
      continue;
    }
    while (!step_is_due()) {
      struct epoll_event ready;
      if (epoll_wait(poller, &ready, 1, -1) != 1) continue;
      struct source *source = ready.data.ptr;
      source->on_ready(source);
    }
  }
}
