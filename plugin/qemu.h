// The parts of QEMU 10.0 that the plugin calls, beyond the official plugin interface. They are no stable
// interface, so the server loads the plugin into that series alone. The dynamic linker looks each name up, and
// refuses the plugin if a build lacks one; the server then starts a new QEMU wherever it would have rewound.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct opaque Cpu, MemoryRegion, Object, Channel, Stream;

// The main loop calls `on_readable` with both of QEMU's global locks held.
void qemu_set_fd_handler(int fd, void (*on_readable)(void *), void (*on_writable)(void *), void *context);
void bql_lock_impl(const char *file, int line);
void bql_unlock(void);
void replay_mutex_lock(void);
void replay_mutex_unlock(void);

Object *object_resolve_path(const char *path, bool *is_ambiguous);
void object_unref(void *);

// Guest RAM.
MemoryRegion *host_memory_backend_get_memory(Object *);
uint64_t memory_region_size(MemoryRegion *);
void *memory_region_get_ram_ptr(MemoryRegion *);
uint64_t memory_region_get_ram_addr(MemoryRegion *);
void tb_invalidate_phys_range(uint64_t first, uint64_t last);
void tb_flush(Cpu *);

// QEMU can log written pages for a display's sake. The machine has no display, so that log is free for us.
enum { DISPLAY_LOG = 0 };
struct written_pages {
  uint64_t start, end, bits[];
};
void memory_region_set_log(MemoryRegion *, bool on, unsigned log);
struct written_pages *memory_region_snapshot_and_clear_dirty(MemoryRegion *, uint64_t at, uint64_t size, unsigned log);

// The state of the CPU and the devices.
enum { RESET_FOR_SNAPSHOT = 10 };
struct saved_state_description {
  const char *name;
  int flags_and_versions[4];
  void *before_load, *after_load;
};
extern struct saved_state_description vmstate_cpu_common;
void qemu_system_reset(int cause);
Channel *qio_channel_file_new_fd(int fd);
Stream *qemu_file_new_input(Channel *);
int qemu_load_device_state(Stream *);
int qemu_fclose(Stream *);

// Translated code calls a helper for each instruction that is too complex to translate in line.
struct helper {
  void *function;
};
extern struct helper helper_info_hlt, helper_info_rdrand;
Cpu *qemu_get_cpu(int index);
void async_run_on_cpu(Cpu *, void (*work)(Cpu *, void *), void *context);
void icount_start_warp_timer(void);

// Timers. Those of the virtual clock run on the CPU's thread, between two instructions.
enum { VIRTUAL_CLOCK = 1, EXTERNAL_TIMER = 1 };
struct timer {
  uint64_t private[6];
};
int64_t qemu_clock_get_ns(int clock);
void timer_init_full(struct timer *, void *group, int clock, int scale, int attributes, void (*run)(void *), void *);
void timer_mod_ns(struct timer *, int64_t due);
void timer_del(struct timer *);

// Registers, which QEMU appends to an array of GLib's.
enum { REGISTER_RIP = 16, REGISTER_CR3 = 29, REGISTER_COUNT = 66 };
struct bytes {
  uint8_t *data;
  unsigned size;
};
struct bytes *g_byte_array_new(void);
struct bytes *g_byte_array_set_size(struct bytes *, unsigned size);
struct bytes *g_byte_array_append(struct bytes *, const void *data, unsigned size);
int x86_cpu_gdb_read_register(Cpu *, struct bytes *, int number);

// Breakpoints and watchpoints. With ASK_FIRST, QEMU stops for one only if the CPU's own check agrees.
enum { ON_READ = 1, ON_WRITE = 2, ASK_FIRST = 0x20 };
int cpu_breakpoint_insert(Cpu *, uint64_t address, int flags, void **handle);
void cpu_breakpoint_remove_by_ref(Cpu *, void *handle);
int cpu_watchpoint_insert(Cpu *, uint64_t address, uint64_t size, int flags, void **handle);
void cpu_watchpoint_remove_by_ref(Cpu *, void *handle);
bool cpu_has_work(Cpu *);
void breakpoint_handler(Cpu *);
struct cpu_operations {
  void *translation[6];
  void (*on_debug_exception)(Cpu *);
  void *interrupts_and_memory[8];
  bool (*check_watchpoint)(Cpu *, void *handle);
  bool (*check_breakpoint)(Cpu *);
  void *replay[2];
};
// The class of a CPU, from its `gdb_read_register` on.
struct cpu_class_end {
  void *gdb_and_others[9];
  const struct cpu_operations *operations;
};
void *object_get_class(Object *);
