// The host's commands: thin wrappers over system calls. server/machine/commands.ts describes each.
#include "agent.h"
#include <grp.h>
#include <limits.h>
#include <linux/random.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

int64_t number(const char *word) { return strtoll(word, NULL, 10); }

static int do_mkdir(struct command *c) { return make_folders(c->word[1]); }

static int do_own(struct command *c) {
  return chown(c->word[1], number(c->word[2]), number(c->word[3])) || chmod(c->word[1], number(c->word[4]));
}

static int do_write(struct command *c) { return write_file(c->word[1], c->word[2], c->size[2], O_CREAT | O_TRUNC); }

static int do_append(struct command *c) { return write_file(c->word[1], c->word[2], c->size[2], O_APPEND); }

static int do_symlink(struct command *c) { return symlink(c->word[1], c->word[2]); }

static int do_mount(struct command *c) {
  return mount(c->word[1], c->word[2], c->word[3], number(c->word[4]), c->word[5]);
}

static int make_file(const char *path) {
  if (!access(path, F_OK)) return 0;
  char parent[PATH_MAX];
  snprintf(parent, sizeof parent, "%.*s", (int)(strrchr(path, '/') - path + 1), path);
  return make_folders(parent) || write_file(path, "", 0, O_CREAT);
}

static int do_bind(struct command *c) {
  struct stat source;
  if (stat(c->word[1], &source)) return -1;
  return (S_ISDIR(source.st_mode) ? make_folders : make_file)(c->word[2]) ||
         mount(c->word[1], c->word[2], NULL, MS_BIND | MS_REC, NULL);
}

static int do_detach(struct command *c) { return umount2(c->word[1], MNT_DETACH) || rmdir(c->word[1]); }

static int do_pivot(struct command *c) { return syscall(SYS_pivot_root, c->word[1], c->word[2]) || chdir("/"); }

static int do_join(struct command *c) { return setns(open(c->word[1], O_RDONLY | O_CLOEXEC), 0); }

static int do_chdir(struct command *c) { return chdir(c->word[1]); }

static int do_hostname(struct command *c) { return sethostname(c->word[1], c->size[1]); }

static int do_limit(struct command *c) {
  return setrlimit(number(c->word[1]), &(struct rlimit){number(c->word[2]), number(c->word[3])});
}

static int do_capabilities(struct command *c) {
  int64_t kept = number(c->word[1]);
  for (int capability = 0; capability < 63; capability++)
    if (!(kept >> capability & 1) && prctl(PR_CAPBSET_DROP, capability)) return errno == EINVAL ? 0 : -1;
  return 0;
}

static int do_user(struct command *c) {
  static gid_t groups[MAX_WORDS];
  for (int i = 3; i < c->count; i++) groups[i - 3] = number(c->word[i]);
  return setgroups(c->count - 3, groups) || setgid(number(c->word[2])) || setuid(number(c->word[1]));
}

static int do_env(struct command *c) {
  clearenv();
  for (int i = 1; i < c->count; i++)
    if (putenv(c->word[i])) return -1;
  return 0;
}

static int do_attach(struct command *c) {
  int file = memfd_create("attached", 0), wanted = number(c->word[1]);
  if (pwrite(file, c->word[2], c->size[2], 0) != c->size[2]) return -1;
  return file != wanted && (dup2(file, wanted) < 0 || close(file));
}

// A pipe that is open for both reading and writing never ends.
static int do_idle(struct command *) {
  int ends[2];
  char path[32];
  if (pipe2(ends, O_CLOEXEC) || fchmod(ends[0], 0666)) return -1;
  sprintf(path, "/proc/self/fd/%d", ends[0]);
  return dup2(open(path, O_RDWR | O_CLOEXEC), 0);
}

static int do_exec(struct command *c) {
  umask(022);
  return execvp(c->word[1], c->word + 1);
}

static int do_disk(struct command *c) {
  place_disk(number(c->word[1]), number(c->word[2]));
  return 0;
}

static int do_date(struct command *c) {
  return clock_settime(CLOCK_REALTIME, &(struct timespec){.tv_sec = number(c->word[1])});
}

static int do_skip(struct command *c) {
  const int64_t SECOND = 1000000000;
  struct timespec date;
  clock_gettime(CLOCK_REALTIME, &date);
  int64_t ns = date.tv_sec * SECOND + date.tv_nsec + number(c->word[1]);
  return clock_settime(CLOCK_REALTIME, &(struct timespec){ns / SECOND, ns % SECOND});
}

static int do_seed(struct command *c) {
  struct {
    int bits, size;
    char bytes[32];
  } entropy = {.bits = 256, .size = 32};
  memcpy(entropy.bytes, c->word[1], c->size[1] < 32 ? c->size[1] : 32);
  int random = open("/dev/urandom", O_RDWR);
  int failed = ioctl(random, RNDADDENTROPY, &entropy) || ioctl(random, RNDRESEEDCRNG);
  close(random);
  return failed;
}

static const struct verb {
  const char *name;
  int least_arguments;
  int (*run)(struct command *);
} verbs[] = {
    {"append", 2, do_append},           {"attach", 2, do_attach},           {"bind", 2, do_bind},
    {"capabilities", 1, do_capabilities},{"chdir", 1, do_chdir},             {"date", 1, do_date},
    {"detach", 1, do_detach},           {"disk", 2, do_disk},               {"env", 0, do_env},
    {"exec", 1, do_exec},               {"hostname", 1, do_hostname},       {"idle", 0, do_idle},
    {"join", 1, do_join},               {"limit", 3, do_limit},             {"mkdir", 1, do_mkdir},
    {"mount", 5, do_mount},             {"own", 4, do_own},                 {"pivot", 2, do_pivot},
    {"profile", 2, start_profiler},     {"resize", 3, resize_terminal},     {"seed", 1, do_seed},
    {"signal", 2, send_signal},         {"sink", 1, mount_sink},            {"skip", 1, do_skip},
    {"spawn", 6, spawn},                {"symlink", 2, do_symlink},         {"type", 2, type_keys},
    {"unprofile", 1, stop_profiler},    {"user", 2, do_user},               {"watch", 2, watch_files},
    {"write", 2, do_write},
};

static int run_command(struct command *command) {
  for (const struct verb *verb = verbs; verb < verbs + sizeof verbs / sizeof *verbs; verb++)
    if (!strcmp(verb->name, command->word[0]) && command->count > verb->least_arguments) return verb->run(command);
  errno = ENOSYS;
  return -1;
}

static uint32_t take_number(char **at, char *end) {
  uint32_t value;
  errno = EBADMSG;
  must(end - *at < 4, "inbox");
  memcpy(&value, *at, 4);
  *at += 4;
  return value;
}

// A command is a count of words, then each word: its size, its bytes and a NUL.
static void take_command(struct command *command, char **at, char *end) {
  uint32_t count = take_number(at, end);
  must(!count || count > MAX_WORDS, "inbox");
  command->count = count;
  for (uint32_t i = 0; i < count; i++) {
    command->size[i] = take_number(at, end);
    must(command->size[i] >= end - *at, "inbox");
    command->word[i] = *at;
    *at += command->size[i] + 1;
  }
  command->word[count] = NULL;
}

void run_commands(char *list, size_t size, bool in_child) {
  static struct command command;
  for (char *at = list; at < list + size;) {
    take_command(&command, &at, list + size);
    if (!run_command(&command)) continue;
    int error = errno;
    const char *verb = command.word[0];
    bool names_target = command.count > 2 && (!strcmp(verb, "mount") || !strcmp(verb, "bind"));
    char message[512];
    snprintf(message, sizeof message, "%s %.400s: %s", verb, command.count > 1 ? command.word[1 + names_target] : "",
             strerror(error));
    if (in_child) dprintf(2, "%s\n", message), _exit(error == ENOENT ? 127 : 126);
    emit(FAILED, "", message, strlen(message));
  }
}
