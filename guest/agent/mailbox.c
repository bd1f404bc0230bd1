// The RAM shared with the host, and the step: the one place where the VM can pause unnoticed.
// The layout is that of server/machine/mailbox.ts.
#include "agent.h"
#include <sys/io.h>
#include <time.h>

enum { MAILBOX_AT = 128 << 20, INBOX_SIZE = (2 << 20) - 4096, LOG_SIZE = 6 << 20 };
// Past this the guest pauses for the host to empty the log. The rest is room for the largest single step.
enum { LOG_FULL = 1 << 20 };
enum { LVT_TIMER = 0x320 / 4, TIMER_COUNT = 0x390 / 4, MASKED = 1 << 16 };
// In timer ticks of 16 instructions: ample for the dozen instructions that run masked.
enum { MARGIN = 100 };

static struct {
  volatile uint64_t stop_step, stop_ns, stop_types;
  volatile uint64_t inbox_size, step, now_ns, log_size;
  // RDRAND draws from this, through plugin/cpu.c.
  volatile uint64_t random_state;
  _Alignas(4096) char inbox[INBOX_SIZE];
  char log[LOG_SIZE];
} *mailbox;

struct header {
  uint32_t size;
  uint16_t type, tag_size;
};

static volatile uint32_t *lapic;
static uint64_t next_step, types_in_step;

void open_mailbox(void) {
  mailbox = map_physical(MAILBOX_AT, sizeof *mailbox);
  lapic = map_physical(0xfee00000, 4096);
  must(ioperm(PVPANIC_PORT, 1, 1), "pvpanic");
}

uint64_t now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000ull + now.tv_nsec;
}

void emit(enum record_type type, const char *tag, const void *data, size_t size) {
  struct header header = {size, type, strlen(tag)};
  size_t used = mailbox->log_size, total = sizeof header + header.tag_size + size;
  errno = ENOSPC;
  must(total > LOG_SIZE - used, "mailbox");
  memcpy(mempcpy(mempcpy(mailbox->log + used, &header, sizeof header), tag, header.tag_size), data, size);
  mailbox->log_size = used + total;
  types_in_step |= 1 << type;
}

void overwrite_emitted(size_t back, uint64_t word) { memcpy(mailbox->log + mailbox->log_size - back, &word, 8); }

void seed_rdrand(uint64_t seed) { mailbox->random_state ^= seed; }

void ask_for_step(void) { types_in_step |= 1 << STEP; }

bool step_is_due(void) { return types_in_step; }

// Runs the same instructions whether or not it pauses, and leaves no trace of the host's wishes in a register.
static void pause_if_asked(uint64_t step, uint64_t now, uint64_t types, uint8_t full) {
  asm volatile("cmp %[stop_step], %[step]; setae %%al; or %[full], %%al;"
               "cmp %[stop_ns], %[now]; setae %%cl; or %%cl, %%al;"
               "test %[stop_types], %[types]; setnz %%cl; or %%cl, %%al;"
               "outb %%al, %%dx; xor %%ecx, %%ecx; xor %%eax, %%eax"
               :
               : [step] "r"(step), [now] "r"(now), [types] "r"(types), [full] "r"(full),
                 [stop_step] "m"(mailbox->stop_step), [stop_ns] "m"(mailbox->stop_ns),
                 [stop_types] "m"(mailbox->stop_types), "d"(PVPANIC_PORT)
               : "rax", "rcx", "cc", "memory");
}

void take_step(void) {
  uint64_t step = next_step++, now = now_ns();
  emit(STEP, "", (uint64_t[]){step, now}, 16);
  mailbox->step = step;
  mailbox->now_ns = now;
  bool full = mailbox->log_size >= LOG_FULL;

  // QEMU takes a stopping CPU for an idle one and skips to the next timer, so hide the only timer there is.
  // It must not be about to fire: an interrupt that falls due while masked is lost.
  while (lapic[TIMER_COUNT] < MARGIN) {}
  uint32_t timer = lapic[LVT_TIMER];
  lapic[LVT_TIMER] = timer | MASKED;
  pause_if_asked(step, now, types_in_step, full);
  lapic[LVT_TIMER] = timer;

  types_in_step = 0;
  if (full) mailbox->log_size = 0;
}

// Gives a copy, because children go on reading their commands after the host has written the next ones.
char *take_inbox(size_t *size) {
  *size = mailbox->inbox_size;
  if (!*size) return NULL;
  mailbox->inbox_size = 0;
  return memcpy(allocate(NULL, *size), mailbox->inbox, *size);
}
