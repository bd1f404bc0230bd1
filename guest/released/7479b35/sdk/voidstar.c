// /usr/lib/libvoidstar.so, which Antithesis's SDKs look for. It links no libc, so it loads under any.
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EXPORT __attribute__((visibility("default")))

enum { CLOSE = 3, WRITEV = 20, OPEN = 2, GETRANDOM = 318, APPEND_ONLY = 01 | 0100 | 02000 | 02000000 };
enum { MAX_MODULES = 256, MAX_NAME = 120, MAX_PENDING = 256 };
// New edges come in bursts, and each record costs a step. The time stamp counter counts nanoseconds.
enum { BURST_NS = 1000000 };

static struct module {
  size_t first, count;
  char name[MAX_NAME + 1];
} modules[MAX_MODULES];
static size_t module_count, edge_count, pending[MAX_PENDING], pending_count;
static uint64_t reported_at;
static bool busy;

static long call(long number, long first, long second, long third) {
  asm volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "rcx", "r11", "memory");
  return number;
}

// Opens the file each time, since a program may close or reuse any descriptor.
static void write_line(const char *text, size_t size) {
  struct {
    const char *text;
    size_t size;
  } parts[] = {{text, size}, {"\n", 1}};
  long file = call(OPEN, (long)"/dev/multiverse/output/sdk.jsonl", APPEND_ONLY, 0666);
  if (file < 0) return;
  call(WRITEV, file, (long)parts, 2);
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

static void report_edges(void) {
  static char record[MAX_NAME + 64 + MAX_PENDING * 21];
  for (struct module *module = modules; module < modules + module_count && module < modules + MAX_MODULES; module++) {
    char *list = put_text(put_text(record, "{\"antithesis_coverage\":{\"module\":\""), module->name);
    char *at = list = put_text(list, "\",\"edges\":[");
    for (size_t i = 0; i < pending_count; i++)
      if (pending[i] - module->first < module->count) at = put_text(put_number(at, pending[i] - module->first), ",");
    if (at > list) write_line(record, put_text(at - 1, "]}}") - record);
  }
  pending_count = 0;
  reported_at = __builtin_ia32_rdtsc();
}

__attribute__((destructor)) static void flush_edges(void) {
  if (!pending_count || !try_lock()) return;
  report_edges();
  unlock();
}

// False when the edge must be offered again.
static bool note_edge(size_t edge) {
  if (!try_lock()) return false;
  pending[pending_count++] = edge;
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

EXPORT void fuzz_flush(void) { flush_edges(); }

// One more, since Go's instrumentor numbers its edges from 1.
EXPORT size_t init_coverage_module(size_t edges, const char *symbol_file) { return add_module(edges + 1, symbol_file); }

EXPORT bool notify_coverage(size_t edge) { return !note_edge(edge); }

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

// The C++ SDK's header calls it by this name.
EXPORT void __sanitizer_cov_trace_pc_guard_internal(uint32_t *) __attribute__((alias("__sanitizer_cov_trace_pc_guard")));
