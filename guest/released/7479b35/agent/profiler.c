// Samples the CPU with perf events, and passes the kernel's records on. server/profile/records.ts reads them.
#include "agent.h"
#include <linux/perf_event.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

// The host allows three profilers at once, so that their rings fit in one step.
enum { PAGE = 4096, RING_SIZE = 1 << 20, STACK_SIZE = 60 << 10 };
// All sixteen general registers, and the instruction pointer.
enum { REGISTERS = 0xff01ff, REGISTER_COUNT = 17 };
// PERF_FORMAT_LOST, which the headers of an older host lack.
enum { READ_LOST = 1 << 4 };

struct profiler {
  struct source source;
  struct profiler *next;
  struct perf_event_mmap_page *ring;
  char tag[];
};

static struct profiler *profilers;

static char *find_in_ring(struct profiler *profiler, uint64_t at) {
  return (char *)profiler->ring + PAGE + at % RING_SIZE;
}

static uint64_t read_word(struct profiler *profiler, uint64_t at) { return *(uint64_t *)find_in_ring(profiler, at); }

// Only a record that wraps around the ring's end is copied on its way.
static void emit_from_ring(struct profiler *profiler, uint64_t at, size_t size) {
  static char whole[1 << 16];
  char *start = find_in_ring(profiler, at);
  size_t first = RING_SIZE - at % RING_SIZE;
  if (first < size) memcpy(mempcpy(whole, start, first), find_in_ring(profiler, 0), size - first);
  emit(PROFILE, profiler->tag, first < size ? whole : start, size);
}

// A sample has room for STACK_SIZE bytes of stack, and most fill little of it. Its last two words are the size
// filled and the cgroup. It goes without its empty part, and with the cgroup in place of the size of the room.
static void emit_sample(struct profiler *profiler, uint64_t start, size_t size) {
  uint64_t at = start + 16;
  at += 8 + 8 * read_word(profiler, at);                       // the call chain
  at += 8 + (read_word(profiler, at) ? 8 * REGISTER_COUNT : 0); // the registers
  uint64_t filled = read_word(profiler, at) ? read_word(profiler, start + size - 16) : 0;
  emit_from_ring(profiler, start, at + 8 + filled - start);
  overwrite_emitted(8 + filled, read_word(profiler, start + size - 8));
}

// The kernel tells of a loss only with its next record, which may never come. This gives the total so far.
static void emit_losses(struct profiler *profiler) {
  uint64_t words[2];
  must(read(profiler->source.fd, words, sizeof words) < 0, "profiler");
  words[0] = PERF_RECORD_LOST_SAMPLES;
  if (words[1]) emit(PROFILE, profiler->tag, words, sizeof words);
}

static void drain(struct profiler *profiler) {
  uint64_t head = __atomic_load_n(&profiler->ring->data_head, __ATOMIC_ACQUIRE);
  bool may_have_filled = head - profiler->ring->data_tail > RING_SIZE - (2 << 16);
  for (uint64_t tail = profiler->ring->data_tail; tail < head;) {
    struct perf_event_header *header = (struct perf_event_header *)find_in_ring(profiler, tail);
    if (header->type == PERF_RECORD_SAMPLE) emit_sample(profiler, tail, header->size);
    else emit_from_ring(profiler, tail, header->size);
    tail += header->size;
  }
  __atomic_store_n(&profiler->ring->data_tail, head, __ATOMIC_RELEASE);
  if (may_have_filled) emit_losses(profiler);
}

void drain_profilers(void) {
  for (struct profiler *profiler = profilers; profiler; profiler = profiler->next) drain(profiler);
}

static void on_half_full(struct source *) { ask_for_step(); }

// profile TAG NANOSECONDS
int start_profiler(struct command *command) {
  struct perf_event_attr clock = {
      .type = PERF_TYPE_SOFTWARE, .size = sizeof clock, .config = PERF_COUNT_SW_CPU_CLOCK,
      .sample_period = number(command->word[2]), .sample_regs_user = REGISTERS, .sample_stack_user = STACK_SIZE,
      .sample_type = PERF_SAMPLE_TID | PERF_SAMPLE_CALLCHAIN | PERF_SAMPLE_REGS_USER | PERF_SAMPLE_STACK_USER |
                     PERF_SAMPLE_CGROUP,
      .exclude_idle = 1, .mmap = 1, .mmap2 = 1, .comm = 1, .comm_exec = 1, .task = 1, .cgroup = 1,
      .read_format = READ_LOST, .watermark = 1, .wakeup_watermark = RING_SIZE / 2};
  int event = syscall(SYS_perf_event_open, &clock, -1, 0, -1, PERF_FLAG_FD_CLOEXEC);
  if (event < 0) return -1;
  void *ring = mmap(NULL, PAGE + RING_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, event, 0);
  if (ring == MAP_FAILED) return close(event), -1;
  struct profiler *profiler = allocate(NULL, sizeof *profiler + command->size[1] + 1);
  *profiler = (struct profiler){.source = {event, on_half_full}, .next = profilers, .ring = ring};
  strcpy(profiler->tag, command->word[1]);
  profilers = profiler;
  add_source(&profiler->source);
  return 0;
}

// unprofile TAG
int stop_profiler(struct command *command) {
  struct profiler **link = &profilers;
  while (*link && strcmp((*link)->tag, command->word[1])) link = &(*link)->next;
  struct profiler *profiler = *link;
  if (!profiler) return 0;
  ioctl(profiler->source.fd, PERF_EVENT_IOC_DISABLE, 0);
  drain(profiler);
  munmap(profiler->ring, PAGE + RING_SIZE);
  close_source(&profiler->source);
  *link = profiler->next;
  free(profiler);
  return 0;
}
