// From a bare kernel to a root file system, with every timer but the LAPIC's silenced.
#include "agent.h"
#include <limits.h>
#include <sys/io.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

static const uint64_t PCI_CONFIG_AT = 0xe0000000;
enum { KIT_AT_GIB = 768, PCI_SLOT_SIZE = 1 << 15, FUNCTION_1 = 1 << 12 };
enum { PCI_COMMAND = 0x04 / 4, PCI_BAR2 = 0x18 / 4, PCI_MEMORY_ON = 2 };

void *map_physical(uint64_t address, size_t size) {
  int memory = open("/dev/mem", O_RDWR);
  void *mapped = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, memory, address);
  must(mapped == MAP_FAILED || madvise(mapped, size, MADV_DONTFORK), "/dev/mem");
  close(memory);
  return mapped;
}

int make_folders(const char *path) {
  if (!mkdir(path, 0755) || errno == EEXIST) return 0;
  const char *slash = strrchr(path, '/');
  if (errno != ENOENT || !slash || slash == path) return -1;
  char parent[PATH_MAX];
  snprintf(parent, sizeof parent, "%.*s", (int)(slash - path), path);
  return make_folders(parent) || (mkdir(path, 0755) && errno != EEXIST) ? -1 : 0;
}

int write_file(const char *path, const void *data, size_t size, int flags) {
  int file = open(path, O_WRONLY | O_CLOEXEC | flags, 0644);
  if (file < 0) return -1;
  ssize_t written = write(file, data, size);
  close(file);
  return written == (ssize_t)size ? 0 : -1;
}

static void mount_at(const char *source, const char *target, const char *type, int flags, const char *data) {
  must(make_folders(target) || mount(source, target, type, flags, data), target);
}

// Each disk is the memory of a PCI device. This moves it to where memmap= told the kernel to expect pmem.
void place_disk(int index, uint64_t gib) {
  volatile uint32_t *config = map_physical(PCI_CONFIG_AT + (index + 1) * PCI_SLOT_SIZE + FUNCTION_1, 4096);
  config[PCI_BAR2] = gib << 30;
  config[PCI_BAR2 + 1] = gib >> 2;
  config[PCI_COMMAND] = PCI_MEMORY_ON;
  munmap((void *)config, 4096);
}

static int write_text(const char *path, const char *text) { return write_file(path, text, strlen(text), 0); }

static bool has_storage;

// The storage is the pmem region below the images, if there is one. Its driver would spend 1.6% of its size, in RAM,
// on descriptions of its pages. Raw mode prevents that, and must be set before the driver is loaded.
static void find_storage(void) {
  char address[32] = {0};
  int file = open("/sys/bus/nd/devices/region0/resource", O_RDONLY);
  if (file < 0) return;
  has_storage = read(file, address, sizeof address - 1) > 0 && strtoull(address, NULL, 0) >> 30 < KIT_AT_GIB;
  close(file);
  must(has_storage && write_text("/sys/bus/nd/devices/namespace0.0/force_raw", "1"), "storage");
}

// Makes /dev/flush-delay, a device that holds nothing and takes half a millisecond to flush. Each writable disk
// passes its flushes on to it, so that a sync takes about as long as on an SSD.
static void make_flush_delay(void) {
  static const char *const SETTINGS[][2] = {{"size", "1"},     {"memory_backed", "1"},        {"cache_size", "1"},
                                            {"irqmode", "2"},  {"completion_nsec", "500000"}, {"no_sched", "1"},
                                            {"power", "1"}};
  mount_at("config", "/config", "configfs", 0, "");
  must(mkdir("/config/nullb/flush-delay", 0755) || chdir("/config/nullb/flush-delay"), "null_blk");
  for (size_t i = 0; i < sizeof SETTINGS / sizeof *SETTINGS; i++)
    must(write_text(SETTINGS[i][0], SETTINGS[i][1]), SETTINGS[i][0]);
}

// Checking the modules' signatures would take half of the boot, and apt has checked the package that they came in.
// The kernel looks for a signature only in a file that ends with this marker.
static int hide_signature(const char *path) {
  struct stat module;
  return stat(path, &module) || truncate(path, module.st_size - strlen("~Module signature appended~\n"));
}

static void load_modules(void) {
  mount_at("sysfs", "/sys", "sysfs", 0, "");
  for (int i = 0;; i++) {
    char path[32];
    sprintf(path, "/modules/%02d.ko", i);
    if (access(path, F_OK)) return;
    must(hide_signature(path), path);
    int module = open(path, O_RDONLY);
    must(syscall(SYS_finit_module, module, "", 0), path);
    close(module);
    unlink(path);
    if (!has_storage) find_storage();
  }
}

// The kit's disk, made writable, becomes the root: pivot_root refuses to leave an initramfs.
static void enter_root(void) {
  const char *kit = has_storage ? "/dev/pmem1" : "/dev/pmem0";
  for (int tries = 0; tries < 10000 && access(kit, F_OK); tries++) usleep(1000);
  mount_at(kit, "/kit", "erofs", MS_RDONLY, "dax=always");
  mount_at("changes", "/changes", "tmpfs", 0, "mode=755");
  must(make_folders("/changes/upper") || make_folders("/changes/work"), "/changes");
  mount_at("kit", "/root", "overlay", 0, "lowerdir=/kit,upperdir=/changes/upper,workdir=/changes/work");
  mount_at("/sdk", "/root/sdk", NULL, MS_BIND, NULL);
  mount_at("/dev", "/root/dev", NULL, MS_MOVE, NULL);
  must(chdir("/root") || mount(".", "/", NULL, MS_MOVE, NULL) || chroot("."), "enter root");
  mount_at("proc", "/proc", "proc", 0, "");
  mount_at("sysfs", "/sys", "sysfs", 0, "");
}

// A paused QEMU skips to its next timer, so none may be armed while the agent takes a step.
static void silence_timers(void) {
  // The PIT ticks from reset although Linux ignores it: let it run out once.
  must(ioperm(0x40, 4, 1), "PIT");
  outb(0x30, 0x43), outb(1, 0x40), outb(0, 0x40);
  ioperm(0x40, 4, 0);
  // The RTC starts at 23:59:59, so its first update, a second from reset, is its alarm and its last.
  usleep(1100000);
}

// QEMU leaves host pointers in the boot data, which the kernel has finished with.
static void wipe_boot_data(void) {
  enum { FIRST = 0x1000, SIZE = 0xf000 };
  munmap(memset(map_physical(FIRST, SIZE), 0, SIZE), SIZE);
}

void boot(void) {
  umask(0);
  mount_at("dev", "/dev", "devtmpfs", 0, "");
  int null = open("/dev/null", O_RDWR);
  for (int fd = 0; fd < 3; fd++) dup2(null, fd);
  if (null > 2) close(null);
  must(setrlimit(RLIMIT_NOFILE, &(struct rlimit){1 << 20, 1 << 20}), "setrlimit");
  // The other disks stay out of sight until the host asks, so that one boot serves many systems.
  place_disk(0, KIT_AT_GIB);
  load_modules();
  if (has_storage) make_flush_delay();
  enter_root();
  // This kind of reclaim clears accessed bits in ways that server/kit/page-aging.ts does not cover. A kernel may lack it.
  write_text("/sys/kernel/mm/lru_gen/enabled", "0");
  wipe_boot_data();
  silence_timers();
}
