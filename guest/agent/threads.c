// Shakes up the order in which a container's threads run. Over and over, it lets them run for a random while, holds
// whichever is running at that instruction, and lets it go a little later. The container's other threads go on.
//
// The instruction is chosen by a perf event that counts the container's own CPU time, and fires only in user mode.
// Its timer stands still while the container sleeps, so it is as likely to fire within a few hundred instructions
// between two system calls as within any others. And since the thread is in no system call, none is interrupted.
#include "agent.h"
#include <linux/perf_event.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

enum { PAGE = 4096 };
// The container runs for 10 µs to 1.3 ms before a hold. The kernel allows no shorter period.
enum { SHORTEST_RUN_NS = 10000, RUN_DOUBLINGS = 7 };
// A hold lasts from 16 µs to 33 ms. The longest outlast a timer of the program's own, such as Go's for preemption.
enum { SHORTEST_HOLD_NS = 16000, HOLD_DOUBLINGS = 11 };

struct shaker {
  struct source sampler, timer;
  struct shaker *next;
  struct perf_event_mmap_page *ring;
  // The thread that is being held, or 0.
  pid_t held;
  uint64_t hold_ns;
  // Each has a generator of its own, so that its holds depend on no other's, and change no program's random numbers.
  uint64_t random_state;
  char cgroup[];
};

struct sample {
  struct perf_event_header header;
  uint32_t pid, tid;
};

static struct shaker *shakers;
static uint64_t latest_seed;

void seed_holds(uint64_t seed) {
  latest_seed = seed;
  for (struct shaker *shaker = shakers; shaker; shaker = shaker->next) shaker->random_state ^= seed;
}

static uint64_t draw_below(struct shaker *shaker, uint64_t limit) {
  shaker->random_state = shaker->random_state * 6364136223846793005 + 1442695040888963407;
  return (shaker->random_state >> 32) * limit >> 32;
}

// Each doubling is as likely as any other, since a race may need a time of any size.
static uint64_t draw_time(struct shaker *shaker, uint64_t shortest, int doublings) {
  uint64_t least = shortest << draw_below(shaker, doublings);
  return least + draw_below(shaker, least);
}

static void wake_after(struct shaker *shaker, uint64_t ns) {
  timerfd_settime(shaker->timer.fd, 0, &(struct itimerspec){.it_value.tv_nsec = ns}, NULL);
}

static void aim(struct shaker *shaker) {
  ioctl(shaker->sampler.fd, PERF_EVENT_IOC_PERIOD, &(uint64_t){draw_time(shaker, SHORTEST_RUN_NS, RUN_DOUBLINGS)});
  ioctl(shaker->sampler.fd, PERF_EVENT_IOC_ENABLE, 0);
}

// This fails for a thread that has had no CPU to stop on yet. `note_stopped` lets that one go.
static void let_go(struct shaker *shaker) {
  if (shaker->held) ptrace(PTRACE_DETACH, shaker->held, 0, 0);
  shaker->held = 0;
}

static void on_sample(struct source *source) {
  struct shaker *shaker = (struct shaker *)source;
  ioctl(source->fd, PERF_EVENT_IOC_DISABLE, 0);
  uint64_t at = (shaker->ring->data_head - sizeof(struct sample)) % PAGE;
  struct sample *last = (struct sample *)((char *)shaker->ring + PAGE + at);
  let_go(shaker);
  // A thread that a debugger traces cannot be seized, and is left alone.
  if (last->header.type == PERF_RECORD_SAMPLE && !ptrace(PTRACE_SEIZE, last->tid, 0, 0)) {
    ptrace(PTRACE_INTERRUPT, last->tid, 0, 0);
    shaker->held = last->tid;
  }
  wake_after(shaker, shaker->hold_ns = draw_time(shaker, SHORTEST_HOLD_NS, HOLD_DOUBLINGS));
}

static void on_timer(struct source *source) {
  struct shaker *shaker = (struct shaker *)((char *)source - offsetof(struct shaker, timer));
  if (read(source->fd, &(uint64_t){0}, sizeof(uint64_t)) < 0) return;
  if (!shaker->held) return aim(shaker);
  let_go(shaker);
  // On average the rest is longer than the hold, so that even a lone thread keeps half of its speed.
  wake_after(shaker, 1 + draw_below(shaker, 2 * shaker->hold_ns + MILLISECOND));
}

void note_stopped(pid_t thread, int status) {
  for (struct shaker *shaker = shakers; shaker; shaker = shaker->next)
    if (shaker->held == thread) return;
  bool is_for_signal = !(status >> 16);
  ptrace(PTRACE_DETACH, thread, 0, is_for_signal ? WSTOPSIG(status) : 0);
}

static struct shaker **find_shaker(const char *cgroup) {
  struct shaker **link = &shakers;
  while (*link && strcmp((*link)->cgroup, cgroup)) link = &(*link)->next;
  return link;
}

// shake CGROUP SEED
int start_shaking(struct command *command) {
  struct shaker **link = find_shaker(command->word[1]);
  if (*link) return 0;
  struct perf_event_attr clock = {.type = PERF_TYPE_SOFTWARE, .size = sizeof clock, .config = PERF_COUNT_SW_CPU_CLOCK,
                                  .sample_period = SHORTEST_RUN_NS, .sample_type = PERF_SAMPLE_TID, .disabled = 1,
                                  .exclude_kernel = 1, .wakeup_events = 1};
  int cgroup = open(command->word[1], O_RDONLY | O_CLOEXEC);
  if (cgroup < 0) return -1;
  int event = syscall(SYS_perf_event_open, &clock, cgroup, 0, -1, PERF_FLAG_PID_CGROUP | PERF_FLAG_FD_CLOEXEC);
  close(cgroup);
  if (event < 0) return -1;
  // The kernel overwrites a ring that is mapped read-only, so this one never fills.
  void *ring = mmap(NULL, 2 * PAGE, PROT_READ, MAP_SHARED, event, 0);
  if (ring == MAP_FAILED) return close(event), -1;
  struct shaker *shaker = *link = allocate(NULL, sizeof *shaker + command->size[1] + 1);
  *shaker = (struct shaker){.sampler = {event, on_sample}, .ring = ring,
                            .random_state = latest_seed + number(command->word[2]),
                            .timer = {timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC), on_timer}};
  strcpy(shaker->cgroup, command->word[1]);
  add_source(&shaker->sampler);
  add_source(&shaker->timer);
  aim(shaker);
  return 0;
}

// unshake CGROUP
int stop_shaking(struct command *command) {
  struct shaker **link = find_shaker(command->word[1]), *shaker = *link;
  if (!shaker) return 0;
  let_go(shaker);
  // A child that has not run yet holds a copy of the event, so closing it may not end it.
  ioctl(shaker->sampler.fd, PERF_EVENT_IOC_DISABLE, 0);
  munmap(shaker->ring, 2 * PAGE);
  close_source(&shaker->sampler);
  close_source(&shaker->timer);
  *link = shaker->next;
  free(shaker);
  return 0;
}
