// Probes hold the CPU between two instructions while the server looks at the guest. The CPU's own thread waits for the
// server, so QEMU never takes the CPU for idle and no virtual time passes. server/machine/qemu/observer.ts sets them.
//
// Every hit ends in `on_timer`, where the CPU's state is complete and probes can be changed. A breakpoint or a watch
// only makes that timer due. Neither drops translated code, and a VM without probes runs none of this.
#include "plugin.h"

enum { MOST_PROBES = 1024, MOST_CLASS_WORDS = 128 };
// A probe with this access is no probe of its own. It exempts its space from the later breakpoints at its address.
enum { EXEMPT = 4 };
enum hit { AT_TIME, AT_BREAKPOINT, AT_WATCH };

// A breakpoint has no size. A `space` is the address of a top page table, or zero for every address space.
static struct probe {
  uint64_t address, space;
  uint32_t size, access;
} probes[MOST_PROBES];
static uint32_t probe_count;
// QEMU's own objects for each probe.
static struct {
  void *own, *neighbour;
} handles[MOST_PROBES];

static Cpu *cpu;
static int hit_socket;
static struct timer timer;
static struct bytes *registers;
static bool (*is_first_try)(Cpu *);
// The clock at which the server wants a hit, or -1, and the clock of the last breakpoint that it was told of.
static int64_t wanted_clock = -1, reported_clock = -1;
static struct {
  uint32_t kind, probe;
} hit;

static uint64_t read_register(int number) {
  g_byte_array_set_size(registers, 0);
  x86_cpu_gdb_read_register(cpu, registers, number);
  return *(uint64_t *)registers->data;
}

static uint64_t read_space(void) { return read_register(REGISTER_CR3) & -(uint64_t)PAGE; }

static bool is_in_space(struct probe *probe) { return !probe->space || probe->space == read_space(); }

// QEMU asks this before an instruction at a breakpoint. "No" lets it go on, but the timer makes it leave at once.
static bool check_breakpoint(Cpu *) {
  uint64_t address = read_register(REGISTER_RIP), space = read_space();
  int64_t clock = qemu_clock_get_ns(VIRTUAL_CLOCK);
  bool is_ours = false;
  for (uint32_t i = 0; i < probe_count; i++) {
    if (probes[i].size || probes[i].address != address) continue;
    is_ours = true;
    if (probes[i].access == EXEMPT) {
      if (probes[i].space == space) break;
      continue;
    }
    // QEMU asks again when the CPU resumes, and when the instruction is retried after a page fault.
    if (hit.kind != AT_TIME || clock == reported_clock || !is_first_try(cpu) || !is_in_space(&probes[i])) continue;
    hit.kind = AT_BREAKPOINT, hit.probe = i;
    timer_mod_ns(&timer, clock);
  }
  return !is_ours && is_first_try(cpu);
}

// QEMU asks this during a watched access. "Yes" makes it run that one instruction alone, and then leave for the timer.
static bool check_watch(Cpu *, void *handle) {
  for (uint32_t i = 0; i < probe_count; i++) {
    if (!probes[i].size || handles[i].own != handle) continue;
    if (!is_in_space(&probes[i])) return false;
    hit.kind = AT_WATCH, hit.probe = i;
    timer_mod_ns(&timer, 0);
  }
  return true;
}

static void insert_probe(uint32_t i) {
  struct probe *probe = &probes[i];
  if (probe->access == EXEMPT) return;
  if (probe->size) {
    int flags = ASK_FIRST | (probe->access & (ON_READ | ON_WRITE));
    must(cpu_watchpoint_insert(cpu, probe->address, probe->size, flags, &handles[i].own), "watch an address");
    return;
  }
  cpu_breakpoint_insert(cpu, probe->address, ASK_FIRST, &handles[i].own);
  // QEMU runs single instructions only near another breakpoint. Without this one, a loop could pass ours unseen.
  cpu_breakpoint_insert(cpu, probe->address ^ 1, 0, &handles[i].neighbour);
}

static void remove_probes(void) {
  for (uint32_t i = 0; i < probe_count; i++) {
    if (probes[i].size) {
      cpu_watchpoint_remove_by_ref(cpu, handles[i].own);
    } else if (probes[i].access != EXEMPT) {
      cpu_breakpoint_remove_by_ref(cpu, handles[i].own);
      cpu_breakpoint_remove_by_ref(cpu, handles[i].neighbour);
    }
  }
  probe_count = 0;
}

static void set_timer(void) {
  if (wanted_clock < 0) timer_del(&timer);
  else timer_mod_ns(&timer, wanted_clock);
}

// The request holds the wanted clock and `count` probes.
static void receive_probes(uint32_t count) {
  static struct probe wanted[MOST_PROBES];
  must(count > MOST_PROBES, "set so many probes");
  receive(&wanted_clock, sizeof wanted_clock);
  receive(wanted, count * sizeof *wanted);
  set_timer();
  if (count == probe_count && !memcmp(wanted, probes, count * sizeof *wanted)) return;
  remove_probes();
  memcpy(probes, wanted, count * sizeof *wanted);
  while (probe_count < count) insert_probe(probe_count++);
}

// The reply holds the hit, the clock, and the registers in the order of QEMU's gdb-xml/i386-64bit.xml.
static void reply_with_state(void) {
  int64_t clock = qemu_clock_get_ns(VIRTUAL_CLOCK);
  g_byte_array_set_size(registers, 0);
  g_byte_array_append(registers, &hit, sizeof hit);
  g_byte_array_append(registers, &clock, sizeof clock);
  for (int number = 0; number < REGISTER_COUNT; number++) x86_cpu_gdb_read_register(cpu, registers, number);
  reply(registers->data, registers->size);
}

static void on_timer(void *) {
  if (hit.kind == AT_BREAKPOINT && cpu_has_work(cpu)) {
    // An interrupt comes before the instruction, and the breakpoint is met again when it returns.
    hit.kind = AT_TIME;
    return set_timer();
  }
  if (hit.kind == AT_BREAKPOINT) reported_clock = qemu_clock_get_ns(VIRTUAL_CLOCK);
  int requests = use_socket(hit_socket);
  reply_with_state();
  hit.kind = AT_TIME;
  uint32_t count;
  receive(&count, sizeof count);
  receive_probes(count);
  use_socket(requests);
}

// Gives the CPU's class a copy of its table of operations, with our two checks in it.
static void install_checks(void) {
  static struct cpu_operations ours;
  void **word = object_get_class(cpu), **end = word + MOST_CLASS_WORDS;
  while (word < end && *word != x86_cpu_gdb_read_register) word++;
  struct cpu_class_end *class = (struct cpu_class_end *)word;
  must(word == end || class->operations->on_debug_exception != breakpoint_handler, "find the CPU's operations");
  ours = *class->operations;
  is_first_try = ours.check_breakpoint;
  ours.check_breakpoint = check_breakpoint;
  ours.check_watchpoint = check_watch;
  class->operations = &ours;
}

void report_hits_on(int socket) { hit_socket = socket; }

// Sets probes in a paused machine, and replies with its state.
void set_probes(uint32_t count) {
  if (!cpu) {
    cpu = qemu_get_cpu(0);
    registers = g_byte_array_new();
    // An external timer ends a run of instructions as any other does, but QEMU never skips idle time to reach it.
    timer_init_full(&timer, NULL, VIRTUAL_CLOCK, 1, EXTERNAL_TIMER, on_timer, NULL);
    install_checks();
  }
  hit.kind = AT_TIME;
  reported_clock = -1;
  receive_probes(count);
  reply_with_state();
}

// A reset frees QEMU's objects for the probes, so they must go before it.
void clear_probes(void) {
  if (!cpu) return;
  remove_probes();
  timer_del(&timer);
}
