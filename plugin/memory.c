// Tells which pages of RAM the guest has written, and replaces pages without losing unrelated translations.
#include "plugin.h"

enum { MOST_PAGES_PER_WRITE = 256, BITS_PER_WORD = 64 };

struct run {
  uint32_t first, count;
};

static struct {
  MemoryRegion *region;
  uint8_t *bytes;
  uint64_t pages;
  // Where the RAM lies in QEMU's own numbering of memory, by which translations are found.
  uint64_t offset;
} ram;

// QEMU makes the RAM after it has loaded the plugin, so the RAM is looked up at its first use.
uint8_t *find_ram(void) {
  if (ram.bytes) return ram.bytes;
  Object *backend = object_resolve_path("/objects/ram", NULL);
  must(!backend, "find the guest's RAM");
  ram.region = host_memory_backend_get_memory(backend);
  ram.pages = memory_region_size(ram.region) / PAGE;
  ram.offset = memory_region_get_ram_addr(ram.region);
  must(ram.offset % (BITS_PER_WORD * PAGE), "align with the log of written pages");
  return ram.bytes = memory_region_get_ram_ptr(ram.region);
}

// Replies with the runs of pages written since the last call. The first call starts the log, and gives none.
void take_written(uint32_t) {
  static bool is_logging;
  find_ram();
  if (!is_logging) memory_region_set_log(ram.region, true, DISPLAY_LOG);
  struct written_pages *log = memory_region_snapshot_and_clear_dirty(ram.region, 0, ram.pages * PAGE, DISPLAY_LOG);
  struct run *runs = NULL;
  size_t count = 0, room = 0;
  for (uint64_t word = 0; is_logging && word * BITS_PER_WORD < ram.pages; word++) {
    for (uint64_t bits = log->bits[word]; bits; bits &= bits - 1) {
      uint32_t page = word * BITS_PER_WORD + __builtin_ctzll(bits);
      if (count && runs[count - 1].first + runs[count - 1].count == page) {
        runs[count - 1].count++;
        continue;
      }
      if (count == room) must(!(runs = realloc(runs, (room = 2 * room + 1024) * sizeof *runs)), "list pages");
      runs[count++] = (struct run){page, 1};
    }
  }
  is_logging = true;
  reply(runs, count * sizeof *runs);
  free(runs);
  free(log);
}

// Only the translations of the bytes that differ are dropped, since a JIT patches a few bytes of a page of code.
static void replace_page(uint64_t page, const uint64_t *wanted) {
  uint64_t *words = (uint64_t *)(ram.bytes + page * PAGE);
  if (!memcmp(words, wanted, PAGE)) return;
  size_t first = 0, end = PAGE / sizeof *words;
  while (words[first] == wanted[first]) first++;
  while (words[end - 1] == wanted[end - 1]) end--;
  memcpy(words + first, wanted + first, (end - first) * sizeof *words);
  uint64_t start = ram.offset + page * PAGE;
  tb_invalidate_phys_range(start + first * sizeof *words, start + end * sizeof *words - 1);
}

// The request holds the numbers of `count` pages, and then their contents.
void write_pages(uint32_t count) {
  static uint32_t pages[MOST_PAGES_PER_WRITE];
  static uint64_t contents[MOST_PAGES_PER_WRITE][PAGE / sizeof(uint64_t)];
  find_ram();
  must(count > MOST_PAGES_PER_WRITE, "write so many pages");
  receive(pages, count * sizeof *pages);
  receive(contents, count * PAGE);
  for (uint32_t i = 0; i < count; i++) {
    must(pages[i] >= ram.pages, "write outside RAM");
    replace_page(pages[i], contents[i]);
  }
  reply(NULL, 0);
}

// The request holds `count` runs. RAM is a private mapping of the boot's file, so dropping a page restores the boot's.
void revert_pages(uint32_t count) {
  struct run *runs = malloc(count * sizeof *runs + 1);
  must(!runs, "list pages");
  find_ram();
  receive(runs, count * sizeof *runs);
  for (struct run *run = runs; run < runs + count; run++) {
    uint64_t start = (uint64_t)run->first * PAGE, size = (uint64_t)run->count * PAGE;
    must(!size || start + size > ram.pages * PAGE || madvise(ram.bytes + start, size, MADV_DONTNEED), "revert pages");
    tb_invalidate_phys_range(ram.offset + start, ram.offset + start + size - 1);
  }
  free(runs);
  reply(NULL, 0);
}
