// Steps between events: within 10 ms of anything running, and every 100 ms when nothing does.
#include "agent.h"
#include <linux/perf_event.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

// A little short of the promised gaps, which also cover the agent's own waking up.
enum { BUSY_TICK = 10 * MILLISECOND - 50000, QUIET_TICK = 100 * MILLISECOND - 50000 };

static struct source timer, tripwire_signal;
static int load_average, tripwire;
static uint64_t next_tick;
static bool quiet, tripwire_is_set;

static void tick_at(uint64_t time) {
  next_tick = time;
  struct itimerspec once = {.it_value = {time / 1000000000, time % 1000000000}};
  timerfd_settime(timer.fd, TFD_TIMER_ABSTIME, &once, NULL);
}

void tick_soon(void) {
  quiet = false;
  uint64_t soon = now_ns() + BUSY_TICK;
  if (soon < next_tick) tick_at(soon);
}

// The fourth field of /proc/loadavg is "runnable/all", and counts the agent.
static bool others_are_runnable(void) {
  char text[128] = {0};
  must(pread(load_average, text, sizeof text - 1, 0) < 0, "/proc/loadavg");
  return !strstr(text, " 1/");
}

static void take_tripwire_signal(void) {
  struct signalfd_siginfo signal;
  if (read(tripwire_signal.fd, &signal, sizeof signal) > 0) tripwire_is_set = false;
}

static void on_tick(struct source *) {
  uint64_t now = now_ns();
  sample_files(now);
  ask_for_step();
  bool was_quiet = quiet;
  quiet = !others_are_runnable();
  tick_at(now + (quiet ? QUIET_TICK : BUSY_TICK));
  if (!quiet || !was_quiet) read_gauges();
  if (!quiet) return;
  if (!was_quiet) emit(QUIET, "", "", 0);
  take_tripwire_signal();
  if (!tripwire_is_set) ioctl(tripwire, PERF_EVENT_IOC_REFRESH, 1);
  tripwire_is_set = true;
}

static void on_tripwire(struct source *) {
  take_tripwire_signal();
  if (now_ns() < next_tick) tick_soon();
}

// The tripwire signals at the second context switch after it is set. The first is the agent going to sleep,
// so the second is something waking up.
static void open_tripwire(void) {
  sigset_t io;
  sigemptyset(&io);
  sigaddset(&io, SIGIO);
  sigprocmask(SIG_BLOCK, &io, NULL);
  tripwire_signal = (struct source){signalfd(-1, &io, SFD_NONBLOCK | SFD_CLOEXEC), on_tripwire};
  add_source(&tripwire_signal);
  struct perf_event_attr switches = {.type = PERF_TYPE_SOFTWARE, .size = sizeof switches, .disabled = 1,
                                     .config = PERF_COUNT_SW_CONTEXT_SWITCHES, .sample_period = 2};
  tripwire = syscall(SYS_perf_event_open, &switches, -1, 0, -1, PERF_FLAG_FD_CLOEXEC);
  must(tripwire < 0 || fcntl(tripwire, F_SETOWN, getpid()) || fcntl(tripwire, F_SETFL, O_ASYNC), "tripwire");
}

void start_ticks(void) {
  load_average = open("/proc/loadavg", O_RDONLY | O_CLOEXEC);
  open_tripwire();
  timer = (struct source){timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), on_tick};
  add_source(&timer);
  tick_at(now_ns() + BUSY_TICK);
}
