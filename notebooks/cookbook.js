/**
 * # Cookbook
 *
 * Short recipes that work on any system. Each needs only the first cell, which picks
 * the last container that is running. Change `container` to try another.
 */

[environment, moment] = prepare_multiverse_debugging()
logs = environment.containers.events
branch = moment.branch()
branch.wait(Time.seconds(2))
container = environment.containers.list({moment: branch})
  .findLast(({state}) => state === "running").name

/** ## Search the logs */

print(logs.matches({container}).filter(line => /\d/.test(line.output_text))
  .up_to(branch.end))

/** ## Plot a number from events */

print(plot(environment.background_monitor.events.up_to(branch.end), {
  y: sample => sample.memory_bytes / 2 ** 20,
  series: "container",
  y_label: "memory (MiB)",
}))

/**
 * ## Watch something that nobody logged
 *
 * Each command runs on a branch of its own, so it disturbs no other.
 */

const countSockets = when => Number(bash`cat /proc/net/tcp* | grep -c :`
  .run({container, branch: when.branch()}).text())
print([1, 0.5, 0].map(ago => ({ago, sockets: countSockets(branch.end.rewind(ago))})))

/** ## Find when something became true */

const delayed = branch.branch()
bash`sleep 0.3; touch /dev/shm/flag`.run_in_background({container, branch: delayed})
delayed.wait(Time.seconds(1))
const hasFlag = when => bash`test -e /dev/shm/flag`
  .run({container, branch: when.branch()}).exit_code === 0
print(bisect({from: branch, to: delayed, test: hasFlag}))

/** ## Follow a command while the system runs */

const watched = branch.branch()
print(bash`while sleep 0.5; do cat /proc/loadavg; done`
  .run_in_background({container, branch: watched}))
watched.wait(Time.seconds(2))

/**
 * ## Try other futures
 *
 * Waiting from a moment always gives the same history. Send different input bytes
 * to get a different history.
 */

print([1, 2, 3].map(byte => {
  const future = branch.branch()
  future.send_input({input_bytes: [byte]})
  const random = bash`echo $SRANDOM`.run({container, branch: future}).text().trim()
  return {byte, random}
}))

/** ## See what happens when a container goes down */

const outage = branch.branch()
environment.fault_injector.kill({branch: outage, container})
outage.wait(Time.seconds(1))
print(environment.containers.list({moment: outage.end})
  .map(({name, state, exit_code}) => ({name, state, exit_code})))

/** ## Break the network, the CPU and the clock */

const faults = environment.fault_injector
const stormy = branch.branch()
if (environment.containers.list({moment}).length > 1)
  faults.partition({branch: stormy, groups: [[container]], duration: Time.seconds(0.5)})
faults.clog({branch: stormy, containers: [container], latency: Time.milliseconds(20)})
faults.throttle({branch: stormy, container, share: 0.05})
faults.skip_clock({branch: stormy, offset: Time.hours(1)})
stormy.wait(Time.seconds(1))
faults.heal({branch: stormy})
print(faults.events.up_to(stormy))

/** ## Put a file in place, and see which files changed */

const edited = branch.branch()
put_file({branch: edited, container, path: "/note", content: "hello"})
print(diff_files({from: moment, to: edited, container}))

/** ## Look from outside the containers */

print(bash`uname -sr; free -m`
  .run({container: environment.host, branch: branch.branch()}))
