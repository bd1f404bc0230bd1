// Makes the kernel dump the core of a frozen process, which that kills: this is for a VM that is thrown away.
// Sending a signal would not do, since programs catch them all, and a container's pid 1 ignores the rest.
#include "agent.h"
#include <dirent.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>

// The code segment, which cannot serve as a stack.
enum { BAD_STACK_SEGMENT = 0x33 };

static bool hold_thread(pid_t thread) {
  return !ptrace(PTRACE_SEIZE, thread, 0, 0) && !ptrace(PTRACE_INTERRUPT, thread, 0, 0) &&
         waitpid(thread, NULL, __WALL) == thread;
}

// Gives the first thread that it could stop, or 0.
static pid_t hold_threads(pid_t pid) {
  char path[32];
  sprintf(path, "/proc/%d/task", pid);
  DIR *threads = opendir(path);
  pid_t first = 0;
  for (struct dirent *entry; threads && (entry = readdir(threads));) {
    pid_t thread = number(entry->d_name);
    if (thread && hold_thread(thread) && !first) first = thread;
  }
  return first;
}

// The thread faults on its way back to user mode, before any instruction. A fault whose signal is blocked is fatal.
static bool doom_thread(pid_t thread) {
  struct user_regs_struct registers;
  uint64_t all_signals = ~0ull;
  if (ptrace(PTRACE_GETREGS, thread, 0, &registers)) return false;
  registers.ss = BAD_STACK_SEGMENT;
  registers.orig_rax = -1; // or an interrupted system call would be wound back
  return !ptrace(PTRACE_SETREGS, thread, 0, &registers) && !ptrace(PTRACE_SETSIGMASK, thread, 8, &all_signals);
}

int force_core_dump(pid_t pid, const char *thawed_cgroup_procs) {
  char text[16];
  pid_t thread = hold_threads(pid);
  if (!thread || !doom_thread(thread) || write_file(thawed_cgroup_procs, text, sprintf(text, "%d", pid), 0) ||
      ptrace(PTRACE_DETACH, thread, 0, 0)) {
    perror("it cannot be stopped");
    return 1;
  }
  // Leaving would let the other threads go. They end once the core is written.
  while (waitpid(-1, NULL, __WALL) > 0) {}
  return 0;
}
