/** Multiplies a 128-bit block by two in GF(2^128), as EAX and OCB do to make their masks. */
export function doubled(block: Uint8Array): Uint8Array {
  const overflow = (block[0] as number) >> 7;
  const last = block.length - 1;

  return Uint8Array.from(block, (byte, at) => {
    const carried = at === last ? overflow * 0x87 : (block[at + 1] as number) >> 7;
    return (byte << 1) ^ carried;
  });
}
