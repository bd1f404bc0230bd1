/**
 * # A tour of the calls
 *
 * Each basic call once, on the Redis example.
 */

// The system as a whole, and the end of its set-up.
[environment, moment] = prepare_multiverse_debugging()

branch = moment.branch()

/** ## Containers */

print(environment.containers.list({moment}))

/** ## Commands */

print(bash`echo 'hello world!'`
  .run({container: "redis", timeout: Time.seconds(2), branch}))

proc = bash`ps; echo 'a complaint' >&2; exit 3`.run({container: "redis", branch})

print(proc)

print({
  has_pid: proc.pid > 0,
  exit_code: proc.exit_code,
  exited_before: proc.exited_by(moment),
  exited_now: proc.exited_by(branch.end),
  stderr: proc.stderr.up_to(branch).map(line => line.output_text),
  exits: proc.exits.up_to(branch).length,
  other_events: proc.events.up_to(branch).length - proc.stdout.up_to(branch).length,
})

help(proc)

/**
 * A background command is shown as of the last use of its branch, though code sees
 * it as it is now.
 */

watching = branch.branch()
watcher = bash`for n in 1 2 3; do echo "tick $n" && echo "" ; sleep 0.5 ; done`
  .run_in_background({container: "redis", branch: watching})
print(watcher)
print({finished: watcher.exit_code !== undefined})

watching.wait(Time.seconds(2))
print({finished: watcher.exit_code !== undefined})

/** ## Fragments */

s = 'Some words; $none of them `code`'

print(bash`echo ${s}`.run({container: "redis", branch}))

print(bash`echo ${"two words"}`)

b = bash`ls /`

print(bash`GREETING="hi" ${b}`) // the inner fragment stays code

/** ## Files */

bash`printf 'a\0b\377' > /run/sample.bin`.run({container: "redis", branch})
link = extract_file({moment: branch, path: "/run/sample.bin", container: "redis"})
print(link)
print([...link.bytes()])

image = environment.containers.list({moment})[0].image
link = extract_file({moment, path: "/etc/passwd", image})
print(link)
print(link.text().split(":")[0])

/**
 * ## Events
 *
 * Any program can assert, and faults can be injected by hand or at random.
 */

bash`multiverse-assert reachable "The tour got here"`.run({container: "redis", branch})
environment.fault_injector.pause({branch})
environment.fault_injector.freeze({branch, container: "worker-2", duration: 0.5})
environment.fault_injector.unpause({branch})
branch.wait(Time.seconds(2))

print({
  containers: environment.containers.events.up_to(branch).length,
  meta: environment.containers.meta_events.up_to(branch).length,
  sdk: environment.sdk.all_events.up_to(branch).length,
  assertions: environment.sdk.assertions.matches({container: "redis"})
    .up_to(branch).length,
  main: environment.events.up_to(branch).length,
  faults: environment.fault_injector.events.up_to(branch).length,
  monitor: environment.background_monitor.events.up_to(branch).length,
  journal: environment.journal.events.up_to(branch).length,
  first_printed: environment.session.output.up_to(branch)[0].output_text,
  exits: environment.session.events.filter(event => "exit_code" in event)
    .up_to(branch).map(event => event.exit_code),
})

print(environment.containers.meta_events.up_to(branch))
