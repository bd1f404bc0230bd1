// The writable disks. Each is a device-mapper device over a part of the storage, which is memory beyond the RAM.
#include "agent.h"
#include <ftw.h>
#include <linux/dm-ioctl.h>
#include <linux/fiemap.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

// These are newer than the headers that a host may have.
enum { SYS_CACHESTAT = 451, SHUTDOWN_AFTER_COMMIT = 1, SHUTDOWN_AT_ONCE = 2 };
#define EXT4_SHUTDOWN _IOR('X', 125, uint32_t)
#define LIST_EXTENTS _IOWR('f', 11, struct fiemap)

enum { PAGE = 4096, SECTOR = 512, MOST_PIECES = 64, OPEN_FOLDERS = 32, MOST_SPARED = 4096, MOST_EXTENTS = 64 };

// patch DEVICE OFFSET BYTES OFFSET BYTES…
int patch_device(struct command *command) {
  int device = open(command->word[1], O_WRONLY | O_CLOEXEC), failed = 0;
  for (int i = 2; i + 1 < command->count && !failed; i += 2)
    failed = pwrite(device, command->word[i + 1], command->size[i + 1], number(command->word[i])) < 0;
  failed = failed || fsync(device);
  close(device);
  return failed;
}

static struct {
  struct dm_ioctl header;
  struct {
    struct dm_target_spec target;
    char options[128];
  } table[2 * MOST_SPARED + 8];
} request;
static uint32_t targets;

static int ask_mapper(unsigned long what, dev_t device, uint32_t flags) {
  static int control, serial;
  if (!control) control = open("/dev/mapper/control", O_RDWR | O_CLOEXEC);
  request.header = (struct dm_ioctl){.version = {4}, .data_size = sizeof request.header + targets * sizeof *request.table,
                                     .data_start = sizeof request.header, .dev = device, .flags = flags,
                                     .target_count = targets};
  targets = 0;
  if (what == DM_DEV_CREATE) sprintf(request.header.name, "disk-%d", serial++);
  return ioctl(control, what, &request);
}

static void add_target(uint64_t first, uint64_t end, const char *type, const char *options) {
  if (end <= first) return;
  struct dm_target_spec *target = &request.table[targets].target;
  *target = (struct dm_target_spec){.sector_start = first, .length = end - first, .next = sizeof *request.table};
  strcpy(target->target_type, type);
  strcpy(request.table[targets++].options, options);
}

// The sectors that hold folders.
static struct range {
  uint64_t first, end;
} spared[MOST_SPARED];
static int spared_count;

static int spare_folder(const char *path, const struct stat *status, int, struct FTW *) {
  if (!S_ISDIR(status->st_mode)) return 0;
  static uint64_t room[(sizeof(struct fiemap) + MOST_EXTENTS * sizeof(struct fiemap_extent)) / sizeof(uint64_t)];
  struct fiemap *map = (struct fiemap *)room;
  *map = (struct fiemap){.fm_length = FIEMAP_MAX_OFFSET, .fm_extent_count = MOST_EXTENTS};
  int folder = open(path, O_RDONLY | O_CLOEXEC);
  ioctl(folder, LIST_EXTENTS, map);
  close(folder);
  for (uint32_t i = 0; i < map->fm_mapped_extents && spared_count < MOST_SPARED; i++) {
    struct fiemap_extent *extent = map->fm_extents + i;
    uint64_t first = extent->fe_physical / SECTOR;
    spared[spared_count++] = (struct range){first, first + extent->fe_length / SECTOR};
  }
  return spared_count == MOST_SPARED;
}

static int compare_ranges(const void *left, const void *right) {
  const struct range *a = left, *b = right;
  return (a->first > b->first) - (a->first < b->first);
}

// The options are "DEVICE START FOLDER": where sector 0 lies, and where the file system is mounted.
static void add_file_errors(uint64_t first, uint64_t end, const char *options) {
  char device[32], folder[32], linear[64];
  unsigned long start;
  sscanf(options, "%31s %lu %31s", device, &start, folder);
  spared_count = 0;
  nftw(folder, spare_folder, OPEN_FOLDERS, FTW_PHYS | FTW_MOUNT);
  qsort(spared, spared_count, sizeof *spared, compare_ranges);
  for (struct range *range = spared; range < spared + spared_count; range++) {
    if (range->first < first) continue;
    add_target(first, range->first, "error", "");
    sprintf(linear, "%s %lu", device, start + range->first);
    add_target(range->first, range->end, "linear", linear);
    first = range->end;
  }
  add_target(first, end, "error", "");
}

// Each line is "FIRST_SECTOR SECTORS TYPE OPTIONS". The file system is not synced, so what is unsynced stays so.
static int load_table(dev_t device, char **lines, int count) {
  for (int i = 0; i < count; i++) {
    unsigned long first = 0, sectors = 0;
    char type[16] = "", options[128] = "";
    sscanf(lines[i], "%lu %lu %15s %127[^\n]", &first, &sectors, type, options);
    if (strcmp(type, "file-errors")) add_target(first, first + sectors, type, options);
    else add_file_errors(first, first + sectors, options);
  }
  return ask_mapper(DM_TABLE_LOAD, device, 0) || ask_mapper(DM_DEV_SUSPEND, device, DM_SKIP_LOCKFS_FLAG);
}

// map DEVICE LINE…
int map_device(struct command *command) {
  struct stat node;
  if (stat(command->word[1], &node)) {
    if (ask_mapper(DM_DEV_CREATE, 0, 0)) return -1;
    node.st_rdev = request.header.dev;
    if (mknod(command->word[1], S_IFBLK | 0600, node.st_rdev)) return -1;
  }
  return load_table(node.st_rdev, command->word + 2, command->count - 2);
}

// sync PATH
int sync_path(struct command *command) {
  int file = open(command->word[1], O_RDONLY | O_CLOEXEC), failed = file < 0 || fsync(file);
  close(file);
  return failed;
}

// reserve FOLDER BLOCKS
int reserve_blocks(struct command *command) {
  struct stat folder;
  char path[64];
  if (stat(command->word[1], &folder)) return -1;
  sprintf(path, "/sys/fs/ext4/dm-%u/reserved_clusters", minor(folder.st_dev));
  return write_file(path, command->word[2], command->size[2], 0);
}

static uint64_t chance;

static uint64_t draw(uint64_t bound) {
  chance = chance * 6364136223846793005 + 1442695040888963407;
  return (chance >> 24) % bound;
}

static void write_back(int file, uint64_t first_page, uint64_t pages) {
  int and_wait = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
  if (pages) sync_file_range(file, first_page * PAGE, pages * PAGE, and_wait);
}

// Of a file's unsynced pages, this keeps none, those before some point, or scattered pieces.
static int keep_part(const char *path, const struct stat *status, int, struct FTW *) {
  if (!S_ISREG(status->st_mode) || !status->st_size) return 0;
  int file = open(path, O_RDONLY | O_CLOEXEC);
  struct {
    uint64_t cached, dirty, others[3];
  } counts;
  // A kernel before 6.5 cannot tell, and then every file is taken to have unsynced pages.
  if (syscall(SYS_CACHESTAT, file, (uint64_t[]){0, 0}, &counts, 0) || counts.dirty) {
    uint64_t pages = (status->st_size + PAGE - 1) / PAGE, piece = (pages + MOST_PIECES - 1) / MOST_PIECES;
    uint64_t way = draw(3);
    if (way == 1) write_back(file, 0, draw(pages + 1));
    for (uint64_t page = 0; way == 2 && page < pages; page += piece)
      if (draw(2)) write_back(file, page, piece);
  }
  close(file);
  return 0;
}

// cut DEVICE FOLDER SEED
int cut_power(struct command *command) {
  struct stat node;
  if (stat(command->word[1], &node)) return -1;
  chance = number(command->word[3]);
  bool keeps_some = draw(2);
  if (keeps_some) nftw(command->word[2], keep_part, OPEN_FOLDERS, FTW_PHYS | FTW_MOUNT);
  int folder = open(command->word[2], O_RDONLY | O_CLOEXEC);
  int failed = ioctl(folder, EXT4_SHUTDOWN, &(uint32_t){keeps_some ? SHUTDOWN_AFTER_COMMIT : SHUTDOWN_AT_ONCE});
  close(folder);
  // Some process may hold the dead file system for a long time yet, so its device is parted from the storage.
  return failed || load_table(node.st_rdev, (char *[]){"0 9007199254740992 error"}, 1) ||
         ask_mapper(DM_DEV_REMOVE, node.st_rdev, DM_DEFERRED_REMOVE) || unlink(command->word[1]);
}

struct gauge {
  struct gauge *next;
  char *tag, *folder;
  uint64_t low, empty;
  char level;
};

static struct gauge *gauges;

// gauge TAG FOLDER LOW EMPTY
int add_gauge(struct command *command) {
  struct gauge *gauge = allocate(NULL, sizeof *gauge);
  *gauge = (struct gauge){gauges, strdup(command->word[1]), strdup(command->word[2]), number(command->word[3]),
                          number(command->word[4]), '0'};
  gauges = gauge;
  return 0;
}

void read_gauges(void) {
  for (struct gauge *gauge = gauges; gauge; gauge = gauge->next) {
    struct statfs space;
    if (statfs(gauge->folder, &space) || space.f_type != EXT4_SUPER_MAGIC) continue;
    bool is_empty = space.f_bfree <= gauge->empty || !space.f_ffree;
    char level = is_empty ? '2' : space.f_bfree <= gauge->low ? '1' : '0';
    if (level > gauge->level) emit(SAMPLE, gauge->tag, &level, 1);
    // A level is left only by a wide margin, so that a disk that hovers around it is reported once.
    uint64_t margin = gauge->level == '2' ? gauge->low : gauge->low * 3 / 2;
    if (level > gauge->level || (!is_empty && space.f_bfree > margin)) gauge->level = level;
  }
}
