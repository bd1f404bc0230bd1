// Holds back an unfinished line, so that the host can turn any record into events with no state of its own.
#include "agent.h"

enum { MAX_LINE = 1 << 20 };

static void keep(struct lines *lines, const char *data, size_t size) {
  if (!size) return;
  lines->rest = allocate(lines->rest, lines->size + size);
  memcpy(lines->rest + lines->size, data, size);
  lines->size += size;
}

void flush_lines(struct lines *lines, enum record_type type, const char *tag) {
  if (lines->size) emit(type, tag, lines->rest, lines->size);
  free(lines->rest);
  *lines = (struct lines){0};
}

// How much of an overlong line can go now without splitting a UTF-8 character.
static size_t find_cut(const char *data, size_t size) {
  for (size_t back = 1; back <= 4 && back <= size; back++)
    if ((data[size - back] & 0xc0) != 0x80) return size - back;
  return size;
}

void emit_lines(struct lines *lines, enum record_type type, const char *tag, const char *data, size_t size) {
  const char *newline = memrchr(data, '\n', size);
  size_t ready = newline ? (size_t)(newline + 1 - data) : 0;
  bool overlong = !newline && lines->size + size > MAX_LINE;
  if (overlong) ready = find_cut(data, size);
  if (lines->size && (ready || overlong)) {
    keep(lines, data, ready);
    flush_lines(lines, type, tag);
  } else if (ready) {
    emit(type, tag, data, ready);
  }
  keep(lines, data + ready, size - ready);
}
