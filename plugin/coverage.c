// Tells which bytes of the containers' programs have run, so that a search can notice new code.
//
// Programs run straight from their images, so a byte is named by its place on those disks, which is the same in every
// process and every VM. Bytes are counted rather than QEMU's blocks, since an interrupt splits a block wherever it
// falls. A block tests its own flag each time that it runs, so it does not matter when it was translated.
//
// Nothing here is switched on before the first `begin_coverage`, and the guest can see none of it.
#include "plugin.h"
#include <stdio.h>

// QEMU's official interface for plugins.
typedef struct opaque Translation, Instruction, Scoreboard;
struct counter {
  Scoreboard *board;
  size_t offset;
};
enum { NO_REGISTERS = 0, IF_EQUAL = 2 };
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t plugin, void (*)(uint64_t, Translation *));
void qemu_plugin_register_flush_cb(uint64_t plugin, void (*)(uint64_t));
void qemu_plugin_register_vcpu_tb_exec_cond_cb(Translation *, void (*)(unsigned, void *), int flags, int condition,
                                               struct counter, uint64_t value, void *context);
size_t qemu_plugin_tb_n_insns(Translation *);
Instruction *qemu_plugin_tb_get_insn(Translation *, size_t index);
uint8_t *qemu_plugin_insn_haddr(Instruction *);
uint64_t qemu_plugin_insn_vaddr(Instruction *);
size_t qemu_plugin_insn_size(Instruction *);
Scoreboard *qemu_plugin_scoreboard_new(size_t size);
char *qemu_plugin_scoreboard_find(Scoreboard *, unsigned cpu);

// The address of `step` in guest/agent/mailbox.c.
enum { STEP_AT = (128 << 20) + 32 };
// QEMU's buffer of translations fills, and is emptied, before it holds half this many blocks.
enum { MOST_BLOCKS = 4 << 20 };
enum { MOST_DISKS = 32, BYTES_PER_WORD = 32, MOST_NEWS_PER_REPLY = 16384 };

// `start` is a place on the disks, counted as if they lay end to end.
static struct block {
  uint64_t has_run, start : 48, size : 16;
} *blocks;
static size_t block_count;
static Scoreboard *board;

static struct disk {
  uint8_t *bytes;
  uint64_t size, start;
} disks[MOST_DISKS], *disks_end = disks;

// One bit for each byte of the disks, set once the byte has run.
static uint32_t *words;
static size_t words_size;

// Says that these bits of a word were first set after that step.
static struct news {
  uint32_t step, word, bits;
} *news;
static size_t news_count, news_room, news_sent;

static void *reserve(size_t size) {
  void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  must(memory == MAP_FAILED, "reserve memory for coverage");
  return memory;
}

static void mark(uint32_t word, uint32_t bits) {
  bits &= ~words[word];
  if (!bits) return;
  words[word] |= bits;
  if (news_count == news_room)
    must(!(news = realloc(news, (news_room = 2 * news_room + 1024) * sizeof *news)), "list covered code");
  news[news_count++] = (struct news){*(uint64_t *)(find_ram() + STEP_AT), word, bits};
}

static void on_first_run(unsigned, void *context) {
  struct block *block = context;
  block->has_run = true;
  uint64_t at = block->start, end = at + block->size;
  while (at < end) {
    uint64_t first = at % BYTES_PER_WORD, count = BYTES_PER_WORD - first;
    if (count > end - at) count = end - at;
    mark(at / BYTES_PER_WORD, ((1ull << count) - 1) << first);
    at += count;
  }
}

static void on_translation(uint64_t, Translation *translation) {
  Instruction *first = qemu_plugin_tb_get_insn(translation, 0);
  uint8_t *code = qemu_plugin_insn_haddr(first);
  struct disk *disk = disks;
  while (disk < disks_end && (uintptr_t)code - (uintptr_t)disk->bytes >= disk->size) disk++;
  if (disk == disks_end) return;

  Instruction *last = qemu_plugin_tb_get_insn(translation, qemu_plugin_tb_n_insns(translation) - 1);
  must(block_count == MOST_BLOCKS, "follow so many blocks");
  struct block *block = blocks + block_count++;
  *block = (struct block){
      .start = disk->start + (code - disk->bytes),
      .size = qemu_plugin_insn_vaddr(last) + qemu_plugin_insn_size(last) - qemu_plugin_insn_vaddr(first)};
  // QEMU adds the offset to the board's address, which with one CPU never moves. A board that was large enough to
  // hold the flags would be allocated and cleared sixteen times over.
  struct counter flag = {board, (uintptr_t)&block->has_run - (uintptr_t)qemu_plugin_scoreboard_find(board, 0)};
  qemu_plugin_register_vcpu_tb_exec_cond_cb(translation, on_first_run, NO_REGISTERS, IF_EQUAL, flag, 0, block);
}

static void on_flush(uint64_t) { block_count = 0; }

// Disk 0 is left out, since it is the kit's and holds only our own tools.
static uint64_t find_disks(void) {
  uint64_t total = 0;
  for (int index = 1; index < MOST_DISKS; index++) {
    char path[32];
    snprintf(path, sizeof path, "/objects/disk%d", index);
    Object *backend = object_resolve_path(path, NULL);
    if (!backend) break;
    MemoryRegion *region = host_memory_backend_get_memory(backend);
    *disks_end = (struct disk){memory_region_get_ram_ptr(region), memory_region_size(region), total};
    total += disks_end++->size;
  }
  return total;
}

static void switch_on(void) {
  // The last instruction of a disk may reach past its end.
  words_size = (find_disks() + PAGE) / 8;
  words = reserve(words_size);
  blocks = reserve(MOST_BLOCKS * sizeof *blocks);
  board = qemu_plugin_scoreboard_new(sizeof(uint64_t));
  qemu_plugin_register_vcpu_tb_trans_cb(plugin_id, on_translation);
  qemu_plugin_register_flush_cb(plugin_id, on_flush);
  // What was translated until now has no flag to test.
  tb_flush(qemu_get_cpu(0));
}

// Forgets all that has run so far.
void begin_coverage(uint32_t) {
  if (!blocks) switch_on();
  for (size_t i = 0; i < block_count; i++) blocks[i].has_run = false;
  must(madvise(words, words_size, MADV_DONTNEED), "forget the covered code");
  news_count = news_sent = 0;
  reply(NULL, 0);
}

// Replies with the oldest news that has not been sent. A reply that is not full holds the last of it.
void take_coverage(uint32_t) {
  size_t count = news_count - news_sent;
  if (count > MOST_NEWS_PER_REPLY) count = MOST_NEWS_PER_REPLY;
  reply(news + news_sent, count * sizeof *news);
  news_sent += count;
}
