// The rest of the server gets its emulator here, and so never depends on which one it is.
export { EMULATOR_NAME, findEmulator, findRecordedEmulator } from "./qemu/emulator.ts";
