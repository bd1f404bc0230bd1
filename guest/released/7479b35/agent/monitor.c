// What the agent reports unasked: the kernel's log, and files that the host wants read at intervals.
#include "agent.h"

enum { MAX_FILES = 4, MAX_MESSAGES_PER_STEP = 256 };

struct watch {
  struct watch *next;
  uint64_t period, due;
  int count, files[MAX_FILES];
  char tag[];
};

static struct watch *watches;
static struct source journal;

void read_journal(void) {
  static char message[8192];
  for (int i = 0; i < MAX_MESSAGES_PER_STEP; i++) {
    ssize_t size = read(journal.fd, message, sizeof message);
    if (size <= 0) return;
    emit(JOURNAL, "", message, size);
  }
}

static void on_journal(struct source *) { read_journal(); }

void start_journal(void) {
  journal = (struct source){open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC), on_journal};
  add_source(&journal);
}

// watch TAG MILLISECONDS PATH…; with no path it ends the watch of that tag.
int watch_files(struct command *command) {
  struct watch **link = &watches;
  while (*link && strcmp((*link)->tag, command->word[1])) link = &(*link)->next;
  struct watch *old = *link;
  if (old) {
    while (old->count) close(old->files[--old->count]);
    *link = old->next;
    free(old);
  }
  if (command->count == 3) return 0;

  struct watch *watch = allocate(NULL, sizeof *watch + command->size[1] + 1);
  strcpy(watch->tag, command->word[1]);
  watch->period = number(command->word[2]) * MILLISECOND;
  watch->due = (now_ns() / watch->period + 1) * watch->period;
  watch->next = *link;
  *link = watch;
  for (int i = 3; i < command->count && watch->count < MAX_FILES; i++)
    if ((watch->files[watch->count++] = open(command->word[i], O_RDONLY | O_CLOEXEC)) < 0) return -1;
  return 0;
}

void sample_files(uint64_t now) {
  for (struct watch *watch = watches; watch; watch = watch->next) {
    if (now < watch->due) continue;
    watch->due = (now / watch->period + 1) * watch->period;
    char text[4096];
    size_t used = 0;
    for (int i = 0; i < watch->count; i++) {
      ssize_t size = pread(watch->files[i], text + used, sizeof text - used, 0);
      if (size > 0) used += size;
    }
    emit(SAMPLE, watch->tag, text, used);
  }
}
