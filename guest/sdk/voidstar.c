// /usr/lib/libvoidstar.so, which Antithesis's SDKs look for. It links no libc, so it loads under any.
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EXPORT __attribute__((visibility("default")))

enum { CLOSE = 3, WRITEV = 20, OPEN = 2, GETRANDOM = 318, APPEND_ONLY = 01 | 0100 | 02000 | 02000000 };
enum { STDERR = 2, MAX_MODULES = 4096, MAX_NAME = 120, MAX_PENDING = 256, MAX_EDGES = 1 << 26 };
// Version 2 of the interface adds leases: the number of times that a caller may pass an edge without telling us.
// A lease has that number in its lowest 20 bits, the number first granted in the next 20, and then its generation.
enum { ABI_VERSION = 2 };
static const uint64_t LONGEST_LEASE = (1ull << 40) - 1, LEASE_GENERATION = 0;
// New edges come in bursts, and each record costs a step. The time stamp counter counts nanoseconds.
enum { BURST_NS = 1000000 };

static struct module {
  size_t first, count;
  char name[MAX_NAME + 1];
} modules[MAX_MODULES];
static size_t module_count, edge_count, pending[MAX_PENDING], pending_count;
// A bit for each edge that has been reported or is pending. Only the pages in use take memory.
static uint8_t seen[MAX_EDGES / 8];
static uint64_t reported_at;
static bool busy;

static long call(long number, long first, long second, long third) {
  asm volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "rcx", "r11", "memory");
  return number;
}

// Opens the file each time, since a program may close or reuse any descriptor. A program that has run out of
// descriptors, or changed its root, sends the record through stderr, where server/director/sink.ts looks for it.
static void write_line(const char *text, size_t size) {
  static const char DIVERTED[] = "libvoidstar could not open sdk.jsonl: ";
  struct {
    const char *text;
    size_t size;
  } parts[] = {{DIVERTED, sizeof DIVERTED - 1}, {text, size}, {"\n", 1}};
  long file = call(OPEN, (long)"/dev/multiverse/output/sdk.jsonl", APPEND_ONLY, 0666);
  if (file < 0) {
    call(WRITEV, STDERR, (long)parts, 3);
    return;
  }
  call(WRITEV, file, (long)(parts + 1), 2);
  call(CLOSE, file, 0, 0);
}

static char *put_text(char *at, const char *text) {
  while (*text) *at++ = *text++;
  return at;
}

static char *put_number(char *at, size_t number) {
  if (number >= 10) at = put_number(at, number / 10);
  *at = '0' + number % 10;
  return at + 1;
}

// Never waits: the holder may be this very thread, under a signal handler.
static bool try_lock(void) { return !__atomic_test_and_set(&busy, __ATOMIC_ACQUIRE); }

static void unlock(void) { __atomic_clear(&busy, __ATOMIC_RELEASE); }

static bool has_edge(const struct module *module, size_t edge) { return edge - module->first < module->count; }

// Reports the pending edges of one module, and leaves the others pending.
static void report_module(const struct module *module) {
  static char record[MAX_NAME + 64 + MAX_PENDING * 21];
  char *at = put_text(put_text(record, "{\"antithesis_coverage\":{\"module\":\""), module->name);
  at = put_text(at, "\",\"edges\":[");
  size_t left = 0;
  for (size_t i = 0; i < pending_count; i++) {
    if (has_edge(module, pending[i])) at = put_text(put_number(at, pending[i] - module->first), ",");
    else pending[left++] = pending[i];
  }
  pending_count = left;
  write_line(record, put_text(at - 1, "]}}") - record);
}

static void report_edges(void) {
  const struct module *end = modules + (module_count < MAX_MODULES ? module_count : MAX_MODULES);
  while (pending_count) {
    const struct module *module = modules;
    while (module < end && !has_edge(module, pending[0])) module++;
    if (module < end) report_module(module);
    else pending[0] = pending[--pending_count];
  }
  reported_at = __builtin_ia32_rdtsc();
}

__attribute__((destructor)) static void flush_edges(void) {
  if (!pending_count || !try_lock()) return;
  report_edges();
  unlock();
}

// False when the edge must be offered again.
static bool note_edge(size_t edge) {
  bool is_known = edge >= MAX_EDGES || seen[edge / 8] >> edge % 8 & 1;
  if (is_known && !pending_count) return true;
  if (!try_lock()) return is_known;
  // Another thread may have noted the edge since the check above.
  if (edge < MAX_EDGES && !(seen[edge / 8] >> edge % 8 & 1)) {
    seen[edge / 8] |= 1 << edge % 8;
    pending[pending_count++] = edge;
  }
  if (pending_count == MAX_PENDING || __builtin_ia32_rdtsc() - reported_at > BURST_NS) report_edges();
  unlock();
  return true;
}

static size_t add_module(size_t count, const char *name) {
  size_t first = __atomic_fetch_add(&edge_count, count, __ATOMIC_RELAXED);
  size_t index = __atomic_fetch_add(&module_count, 1, __ATOMIC_RELAXED);
  if (index >= MAX_MODULES) return first;
  for (int i = 0; name && name[i] && i < MAX_NAME; i++)
    modules[index].name[i] = name[i] < ' ' || name[i] == '"' || name[i] == '\\' ? '_' : name[i];
  modules[index].first = first;
  modules[index].count = count;
  return first;
}

// Drawn at the time of the call, so that a reseeded fork takes another path.
EXPORT uint64_t fuzz_get_random(void) {
  flush_edges();
  uint64_t value = 0;
  call(GETRANDOM, (long)&value, sizeof value, 0);
  return value;
}

EXPORT void fuzz_json_data(const char *record, size_t size) {
  flush_edges();
  write_line(record, size);
}

EXPORT void fuzz_json_data_unfilterable(const char *, size_t) __attribute__((alias("fuzz_json_data")));

EXPORT void fuzz_flush(void) { flush_edges(); }

// One more, since Go's instrumentor numbers its edges from 1.
EXPORT size_t init_coverage_module(size_t edges, const char *symbol_file) { return add_module(edges + 1, symbol_file); }

EXPORT bool notify_coverage(size_t edge) { return !note_edge(edge); }

// No lease is granted while edges are pending, so that the caller comes back and they get reported.
EXPORT uint64_t notify_coverage_v2(size_t edge, uint64_t hits) {
  (void)hits;
  return note_edge(edge) && !pending_count ? LONGEST_LEASE : 0;
}

// A change of generation would revoke every lease. An edge is reported only once, so it never changes.
EXPORT const uint64_t *coverage_lease_generation_addr(void) { return &LEASE_GENERATION; }

EXPORT uint64_t instrumentation_max_abi_version(void) { return ABI_VERSION; }

EXPORT uint64_t instrumentation_request_abi_version(uint64_t wanted) { return wanted < ABI_VERSION ? 1 : ABI_VERSION; }

// Clang's interface. A guard holds its edge plus one until it is reported. Such a module has no name but its size.
EXPORT void __sanitizer_cov_trace_pc_guard_init(uint32_t *start, uint32_t *stop) {
  if (start == stop || *start) return;
  char name[32];
  *put_number(put_text(name, "guards-"), stop - start) = 0;
  for (size_t edge = add_module(stop - start, name); start < stop; start++) *start = ++edge;
}

EXPORT void __sanitizer_cov_trace_pc_guard(uint32_t *guard) {
  if (*guard && note_edge(*guard - 1)) *guard = 0;
}

// Clang's table of addresses, which only a symbolizer would need.
EXPORT void __sanitizer_cov_pcs_init(const uintptr_t *start, const uintptr_t *stop) { (void)start, (void)stop; }

// The C++ SDK's header calls it by this name.
EXPORT void __sanitizer_cov_trace_pc_guard_internal(uint32_t *) __attribute__((alias("__sanitizer_cov_trace_pc_guard")));
