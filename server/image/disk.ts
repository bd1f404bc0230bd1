/** A read-only EROFS file system in the cache, which VMs map as memory. */
export interface Disk {
  /** SHA-256, in hex, of the first `size` bytes. */
  digest: string;
  /**
   * The bytes in use. The file is padded with a hole to a power of two of at least 2 MiB, because the VM maps
   * it as the memory of a PCI device, which must have such a size.
   */
  size: number;
  path: string;
}
