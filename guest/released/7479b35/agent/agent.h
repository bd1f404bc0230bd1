// The guest's PID 1. It spawns, signals, moves bytes and reports; the host decides everything else.
#pragma once
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MILLISECOND = 1000000, PVPANIC_PORT = 0x505 };

// main.c

// Something to wait for. Embed it first in a larger struct to give `on_ready` more to work with.
struct source {
  int fd;
  void (*on_ready)(struct source *);
};
void add_source(struct source *);
void close_source(struct source *);
// Ends the agent, and with it the kernel, when `failed`. The message reaches the host's console log.
void must(bool failed, const char *what);
void *allocate(void *old, size_t size);

// boot.c
void boot(void);
void *map_physical(uint64_t address, size_t size);
void place_disk(int index, uint64_t gib);
int make_folders(const char *path);
int write_file(const char *path, const void *data, size_t size, int flags);

// mailbox.c. The numbers are those of server/machine/records.ts.
enum record_type { STEP, STDOUT, STDERR, STARTED, EXITED, SINK, JOURNAL, SAMPLE, FAILED, QUIET, PROFILE, CONTROL };
void open_mailbox(void);
uint64_t now_ns(void);
// The tag is the host's own label for the process or file, so that each record can be read by itself.
void emit(enum record_type, const char *tag, const void *data, size_t size);
// Replaces the word that begins `back` bytes before the end of the latest record.
void overwrite_emitted(size_t back, uint64_t word);
void ask_for_step(void);
bool step_is_due(void);
void take_step(void);
char *take_inbox(size_t *size);

// ticks.c
void start_ticks(void);
void tick_soon(void);

// lines.c
struct lines {
  char *rest;
  size_t size;
};
void emit_lines(struct lines *, enum record_type, const char *tag, const char *data, size_t size);
void flush_lines(struct lines *, enum record_type, const char *tag);

// commands.c
enum { MAX_WORDS = 4096 };
struct command {
  int count;
  char *word[MAX_WORDS + 1];
  uint32_t size[MAX_WORDS];
};
// Runs a list of commands. A child exits at the first failure; the agent reports it and goes on.
void run_commands(char *list, size_t size, bool in_child);
int64_t number(const char *word);

// processes.c
void start_processes(void);
int spawn(struct command *);
int send_signal(struct command *);
int type_keys(struct command *);
int resize_terminal(struct command *);

// monitor.c
void start_journal(void);
void read_journal(void);
int watch_files(struct command *);
void sample_files(uint64_t now);

// sink.c
int mount_sink(struct command *);

// profiler.c
int start_profiler(struct command *);
int stop_profiler(struct command *);
void drain_profilers(void);

// core.c
int force_core_dump(pid_t pid, const char *thawed_cgroup_procs);
