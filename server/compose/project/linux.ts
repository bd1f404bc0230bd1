// Names in the order of their numbers on x86-64 Linux.

export const capabilityNames: string[] =
  `CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP
  LINUX_IMMUTABLE NET_BIND_SERVICE NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO
  SYS_CHROOT SYS_PTRACE SYS_PACCT SYS_ADMIN SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE
  AUDIT_WRITE AUDIT_CONTROL SETFCAP MAC_OVERRIDE MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON
  BPF CHECKPOINT_RESTORE`.split(/\s+/);

export const limitNames: string[] =
  `cpu fsize data stack core rss nproc nofile memlock as locks sigpending msgqueue
  nice rtprio rttime`.split(/\s+/);

const signalNames =
  `HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP
  TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS`.split(/\s+/);

/** Gives a signal's number, from text such as `SIGTERM`, `term`, `15` or `SIGRTMIN+3`. */
export function parseSignal(text: string): number | undefined {
  const name = text.toUpperCase().replace(/^SIG/, "");
  const realtime = /^RT(?:MIN(\+\d+)?|MAX(-\d+)?)$/.exec(name);
  let number = /^\d+$/.test(name) ? Number(name) : signalNames.indexOf(name) + 1;
  if (realtime)
    number = name.startsWith("RTMIN") ? 34 + Number(realtime[1] ?? 0) : 64 + Number(realtime[2] ?? 0);
  return number >= 1 && number <= 64 ? number : undefined;
}

export function isNamespacedSysctl(name: string): boolean {
  return /^((net|fs\.mqueue)(\.[\w-]+)+|kernel\.(msg(max|mnb|mni)|sem|shm(all|max|mni|_rmid_forced)|domainname))$/.test(
    name,
  );
}
