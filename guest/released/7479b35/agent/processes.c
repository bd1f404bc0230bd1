// Starts processes, carries their output to the host, and reports their exits.
#include "agent.h"
#include <linux/sched.h>
#include <sched.h>
#include <signal.h>
#include <sys/io.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

enum { READ_SIZE = 64 << 10, MAX_READS_AT_EXIT = 16, FIRST_SHARED_PID = 10000, LAST_SHARED_PID = 32000 };
enum { CONTAINER_NAMESPACES = CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWCGROUP };

struct channel {
  struct source source;
  struct process *process;
  enum record_type type;
  struct lines lines;
};

// Lives until it has exited and both channels have closed: its children may write on after it.
struct process {
  struct process *next;
  pid_t pid;
  bool raw;
  struct channel output[2];
  char tag[];
};

static struct process *processes;
static struct source child_signal;
static int own_pid_namespace;

static void free_if_done(struct process *process) {
  if (process->pid || process->output[0].source.fd >= 0 || process->output[1].source.fd >= 0) return;
  struct process **link = &processes;
  while (*link != process) link = &(*link)->next;
  *link = process->next;
  free(process);
}

static bool read_channel(struct channel *channel) {
  static char data[READ_SIZE];
  if (channel->source.fd < 0) return false;
  const char *tag = channel->process->tag;
  ssize_t size = read(channel->source.fd, data, sizeof data);
  if (size > 0 && channel->process->raw) {
    emit(channel->type, tag, data, size);
  } else if (size > 0) {
    emit_lines(&channel->lines, channel->type, tag, data, size);
  } else if (!size || errno != EAGAIN) {
    flush_lines(&channel->lines, channel->type, tag);
    close_source(&channel->source);
  }
  return size > 0;
}

static void on_output(struct source *source) {
  struct channel *channel = (struct channel *)source;
  read_channel(channel);
  free_if_done(channel->process);
}

static void report_exit(struct process *process, int status) {
  // All that it wrote, and the kernel's word on why it died, come before its exit.
  if (status) read_journal();
  for (struct channel *channel = process->output; channel < process->output + 2; channel++) {
    for (int i = 0; i < MAX_READS_AT_EXIT && read_channel(channel); i++) {}
    flush_lines(&channel->lines, channel->type, process->tag);
  }
  int32_t code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  emit(EXITED, process->tag, &code, sizeof code);
  process->pid = 0;
  free_if_done(process);
}

// One exit to a step. The signal is left pending until no child is waiting, which brings the loop back here.
static void on_child(struct source *source) {
  int status;
  pid_t pid = waitpid(-1, &status, WNOHANG);
  if (pid <= 0) {
    struct signalfd_siginfo signal;
    must(read(source->fd, &signal, sizeof signal) < 0, "SIGCHLD");
    return;
  }
  for (struct process *process = processes; process; process = process->next)
    if (process->pid == pid) return report_exit(process, status);
}

void start_processes(void) {
  sigset_t child;
  sigemptyset(&child);
  sigaddset(&child, SIGCHLD);
  sigprocmask(SIG_BLOCK, &child, NULL);
  child_signal = (struct source){signalfd(-1, &child, SFD_NONBLOCK | SFD_CLOEXEC), on_child};
  add_source(&child_signal);
  own_pid_namespace = open("/proc/self/ns/pid", O_RDONLY | O_CLOEXEC);
}

static struct process *find_process(const char *tag) {
  for (struct process *process = processes; process; process = process->next)
    if (process->pid && !strcmp(process->tag, tag)) return process;
  return NULL;
}

// Fills in the agent's ends and the child's ends of stdout and stderr.
static int open_output(const char *terminal, int ours[2], int theirs[2]) {
  if (terminal) {
    ours[0] = open(terminal, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (ioctl(ours[0], TIOCSPTLCK, &(int){0})) return -1;
    theirs[0] = ioctl(ours[0], TIOCGPTPEER, O_RDWR | O_NOCTTY | O_CLOEXEC);
    theirs[1] = fcntl(theirs[0], F_DUPFD_CLOEXEC, 0);
    return fchmod(theirs[1], 0666);
  }
  for (int i = 0; i < 2; i++) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC)) return -1;
    ours[i] = ends[0], theirs[i] = ends[1];
    // The mode lets any user open /dev/stdout.
    if (fcntl(ours[i], F_SETFL, O_NONBLOCK) || fchmod(ours[i], 0666)) return -1;
  }
  return 0;
}

// A process that joins a container gets the same pid inside and out, so that one number works everywhere.
static pid_t clone_inside(struct clone_args *arguments, int container) {
  static pid_t next = FIRST_SHARED_PID;
  if (setns(container, CLONE_NEWPID)) return -1;
  pid_t pid = -1;
  for (int tries = FIRST_SHARED_PID; tries < LAST_SHARED_PID; tries++) {
    pid_t wanted[] = {next, next};
    next = next < LAST_SHARED_PID ? next + 1 : FIRST_SHARED_PID;
    arguments->set_tid = (uintptr_t)wanted;
    arguments->set_tid_size = 2;
    pid = syscall(SYS_clone3, arguments, sizeof *arguments);
    if (pid >= 0 || errno != EEXIST) break;
  }
  if (pid) must(setns(own_pid_namespace, CLONE_NEWPID), "setns");
  return pid;
}

static _Noreturn void become_child(char *program, size_t size, int container, bool terminal, int output[2]) {
  ioperm(PVPANIC_PORT, 1, 0);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  setsid();
  if (terminal) dup2(output[0], 0), ioctl(0, TIOCSCTTY, 0);
  dup2(output[0], 1), dup2(output[1], 2);
  if (container >= 0 && setns(container, CONTAINER_NAMESPACES)) perror("enter the container"), _exit(126);
  close_range(3, ~0u, 0);
  run_commands(program, size, true);
  _exit(0);
}

// spawn TAG OUTPUT CGROUP INSIDE FLAGS PROGRAM
// OUTPUT is "lines", "raw" or the path of a ptmx. INSIDE is empty, or the tag of a process whose namespaces to join.
int spawn(struct command *command) {
  const char *tag = command->word[1], *output = command->word[2], *inside = command->word[4];
  bool terminal = *output == '/';
  struct process *host = *inside ? find_process(inside) : NULL;
  int ours[2] = {-1, -1}, theirs[2] = {-1, -1};
  int container = host ? syscall(SYS_pidfd_open, host->pid, 0) : -1;
  int cgroup = open(command->word[3], O_PATH | O_CLOEXEC);
  struct clone_args arguments = {
      .flags = number(command->word[5]) | CLONE_INTO_CGROUP, .exit_signal = SIGCHLD, .cgroup = cgroup};
  pid_t pid = -1;
  if (*inside && !host) errno = ESRCH;
  else if (!open_output(terminal ? output : NULL, ours, theirs))
    pid = host ? clone_inside(&arguments, container) : syscall(SYS_clone3, &arguments, sizeof arguments);
  if (!pid) become_child(command->word[6], command->size[6], container, terminal, theirs);

  int error = errno;
  close(container), close(cgroup), close(theirs[0]), close(theirs[1]);
  if (pid < 0) {
    close(ours[0]), close(ours[1]);
    // To the host, a process that cannot start is one that says why and exits.
    char message[128];
    emit(STDERR, tag, message, snprintf(message, sizeof message, "cannot start a process: %s\n", strerror(error)));
    emit(EXITED, tag, &(int32_t){126}, 4);
    return 0;
  }
  struct process *process = allocate(NULL, sizeof *process + command->size[1] + 1);
  *process = (struct process){.next = processes, .pid = pid, .raw = strcmp(output, "lines")};
  strcpy(process->tag, tag);
  processes = process;
  for (int i = 0; i < 2; i++) {
    process->output[i] = (struct channel){.source = {ours[i], on_output}, .process = process, .type = STDOUT + i};
    if (ours[i] >= 0) add_source(&process->output[i].source);
  }
  emit(STARTED, tag, &pid, sizeof pid);
  return 0;
}

// These three may meet a process that has just exited, which is no failure.

// signal TAG NUMBER, to the process; a negative number goes to its whole group.
int send_signal(struct command *command) {
  struct process *process = find_process(command->word[1]);
  int signal = number(command->word[2]);
  if (process && (signal > 0 || kill(-process->pid, -signal))) kill(process->pid, abs(signal));
  return 0;
}

// type TAG BYTES
int type_keys(struct command *command) {
  struct process *process = find_process(command->word[1]);
  if (!process || process->output[0].source.fd < 0) return 0;
  return write(process->output[0].source.fd, command->word[2], command->size[2]) < 0 && errno != EAGAIN ? -1 : 0;
}

// resize TAG COLUMNS ROWS
int resize_terminal(struct command *command) {
  struct process *process = find_process(command->word[1]);
  struct winsize size = {.ws_col = number(command->word[2]), .ws_row = number(command->word[3])};
  if (process) ioctl(process->output[0].source.fd, TIOCSWINSZ, &size);
  return 0;
}
