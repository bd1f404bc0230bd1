// Captures packets as the kernel hands them to and from the containers' network devices, and writes them as a pcap.
import { MultiverseError } from "../../../protocol/errors.ts";
import { type Choice, listPrograms } from "../choice.ts";
import type { Kernel } from "../kernel/kernel.ts";
import type { Past } from "../past.ts";

const MOST_CAPTURE_BYTES = 256 << 20;
/** TCP hands over packets of up to 64 KiB, or a little more, for the device to split. */
const MOST_PACKET_BYTES = 256 << 10;
const MOST_FRAGMENTS = 64;
const IFF_LOOPBACK = 8;
const NANOSECOND_PCAP = 0xa1b23c4d;
const LINKTYPE_ETHERNET = 1;

/** The bytes of a `struct sk_buff` from `start` on: the rest of its own buffer, then its pages, then its chain. */
function readPieces(kernel: Kernel, packet: number, start: number, isChained = false): Buffer[] {
  const get = (field: string): number => kernel.get(packet, `sk_buff.${field}`);
  const read = (address: number, size: number): Buffer =>
    kernel.memory.readSome(address, Math.min(size, MOST_PACKET_BYTES));
  const pieces = [read(start, get("head") + get("tail") - start)];
  const shared = get("head") + get("end");
  for (
    let index = 0;
    index < Math.min(kernel.get(shared, "skb_shared_info.nr_frags"), MOST_FRAGMENTS);
    index++
  ) {
    // A fragment is a page, a size and an offset, whatever the kernel's version calls them.
    const fragment = kernel.at(shared, "skb_shared_info.frags") + 16 * index;
    const [size, offset] = [8, 12].map((field) => kernel.memory.unsigned(fragment + field, 4));
    pieces.push(read(kernel.findPage(kernel.memory.word(fragment)) + offset, size));
  }
  const chain = isChained ? [] : listChain(kernel, kernel.get(shared, "skb_shared_info.frag_list"));
  return [
    ...pieces,
    ...chain.flatMap((next) => readPieces(kernel, next, kernel.get(next, "sk_buff.data"), true)),
  ];
}

function listChain(kernel: Kernel, first: number): number[] {
  const chain: number[] = [];
  for (let at = first; at < 0 && chain.length < MOST_FRAGMENTS; at = kernel.get(at, "sk_buff.next"))
    chain.push(at);
  return chain;
}

function encodeRecord(kernel: Kernel, packet: number, ns: number): Buffer {
  const start = kernel.get(packet, "sk_buff.head") + kernel.get(packet, "sk_buff.mac_header");
  const pieces = readPieces(kernel, packet, start);
  const size = pieces.reduce((sum, { length }) => sum + length, 0);
  const kept = Math.min(size, MOST_PACKET_BYTES);
  const header = Buffer.from(Uint32Array.of(ns / 1e9, ns % 1e9, kept, size).buffer);
  return Buffer.concat([header, ...pieces], header.length + kept);
}

/**
 * Captures from where the replay stands to its end. For a container that is what tcpdump would see there. For the whole
 * system it is each packet once, as it was sent, even if a fault then dropped it.
 */
export async function capturePackets(past: Past, { container }: Choice): Promise<Buffer[]> {
  const [onSend, onReceive] = ["dev_hard_start_xmit", "__netif_rx"].map((name) => ({
    address: past.guest.kernel.image.requireSymbol(name),
  }));
  const version = 2 + (4 << 16);
  const chunks: Buffer[] = [
    Buffer.from(Uint32Array.of(NANOSECOND_PCAP, version, 0, 0, MOST_PACKET_BYTES, LINKTYPE_ETHERNET).buffer),
  ];
  let size = 0;
  /** The network namespaces in which a chosen process has been seen, by their cookies. */
  const chosen = new Set<number>();
  let listedAt = -1;

  function isChosenDevice(device: number): boolean {
    const { guest } = past;
    const cookie = guest.kernel.follow(device, "net_device.nd_net.net", "net.net_cookie");
    // A container starts at a step, so its processes need listing only once in each.
    if (!chosen.has(cookie) && listedAt !== guest.step) {
      listedAt = guest.step;
      for (const { leader } of listPrograms(guest, { container }))
        chosen.add(guest.kernel.follow(leader.get("nsproxy"), "nsproxy.net_ns", "net.net_cookie"));
    }
    return chosen.has(cookie);
  }

  const breakpoints = container === undefined ? [onSend] : [onSend, onReceive];
  for (
    let cause = await past.run({ breakpoints });
    cause?.type === "breakpoint";
    cause = await past.run({ breakpoints })
  ) {
    const { kernel, cpu, ns } = past.guest;
    const first = Number(cpu.registers.rdi);
    const isSent = cause.probe === onSend;
    const device = isSent ? Number(cpu.registers.rsi) : kernel.get(first, "sk_buff.dev");
    // What the loopback device receives was already seen as it was sent.
    if (!isChosenDevice(device) || (!isSent && kernel.get(device, "net_device.flags") & IFF_LOOPBACK))
      continue;
    for (const packet of isSent ? listChain(kernel, first) : [first]) {
      const record = encodeRecord(kernel, packet, ns);
      chunks.push(record);
      size += record.length;
    }
    if (size > MOST_CAPTURE_BYTES) {
      throw new MultiverseError(
        "input",
        `A capture holds at most ${MOST_CAPTURE_BYTES >> 20} MiB, and this one had more by ${(ns / 1e9).toFixed(6)} s. ` +
          "Choose a shorter stretch, or one container.",
      );
    }
  }
  return chunks;
}
