import { createDiffieHellman, getDiffieHellman } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as big from "../dist/bignum.js";
import { noise } from "./support/data.js";

const signed = fc.bigInt({ min: -(2n ** 300n), max: 2n ** 300n });
const unsigned = fc.bigInt({ min: 0n, max: 2n ** 300n });
const positive = fc.bigInt({ min: 1n, max: 2n ** 300n });
const count = fc.nat(320);

const holds = (...parts) =>
  fc.assert(fc.property(...parts), { numRuns: Number(process.env.FUZZ_RUNS ?? 200) });
const hex = (text) => Uint8Array.from(Buffer.from(text, "hex"));

test("bytes are big-endian, and come back with their leading zeros if a length is given", () => {
  expect([big.fromBytes(hex("0102")), big.toBytes(258n), big.toBytes(0n)]).toEqual([
    258n,
    hex("0102"),
    hex(""),
  ]);

  holds(fc.uint8Array({ maxLength: 40 }), (bytes) => {
    expect(big.toBytes(big.fromBytes(bytes), bytes.length)).toEqual(bytes);
  });
});

test("the bit length is the least that holds the number", () => {
  holds(positive, (value) => {
    expect(value >> BigInt(big.bitLength(value) - 1)).toBe(1n);
    expect(big.toBytes(value)[0]).toBeGreaterThan(0);
  });
});

test("MPIs are those of RFC 9580 section 3.2, and are read off the front of other bytes", () => {
  expect([0n, 1n, 511n].map(big.toMpi)).toEqual(["0000", "000101", "000901ff"].map(hex));
  expect(big.fromMpi(big.toMpi(2n ** 65535n - 1n)).value).toBe(2n ** 65535n - 1n);

  holds(unsigned, fc.uint8Array(), (value, rest) => {
    expect(big.fromMpi(Uint8Array.of(...big.toMpi(value), ...rest))).toEqual({ value, rest });
  });
});

test("any bytes are an MPI that fits its stated length, or a RangeError", () => {
  holds(fc.nat(80), fc.uint8Array({ maxLength: 12 }), (bits, body) => {
    const size = Math.ceil(bits / 8);
    const value = big.fromBytes(body.subarray(0, size));
    const read = () => big.fromMpi(Uint8Array.of(0, bits, ...body));

    if (body.length >= size && value < 2n ** BigInt(bits))
      expect(read()).toEqual({ value, rest: body.subarray(size) });
    else expect(read).toThrow(RangeError);
  });
});

test("compare sorts by value, and mod is never negative", () => {
  expect([10n, -3n, 9n, 10n].sort(big.compare)).toEqual([-3n, 9n, 10n, 10n]);

  holds(signed, positive, (value, modulus) => {
    const remainder = big.mod(value, modulus);
    expect([remainder >= 0n, remainder < modulus, (value - remainder) % modulus]).toEqual([true, true, 0n]);
  });
});

test("the gcd divides both, and every common factor divides it", () => {
  expect([big.gcd(0n, 0n), big.gcd(-12n, 0n)]).toEqual([0n, 12n]);

  holds(signed, positive, positive, (left, right, factor) => {
    const divisor = big.gcd(left * factor, right * factor);
    expect([(left * factor) % divisor, (right * factor) % divisor, divisor % factor]).toEqual([0n, 0n, 0n]);
  });
});

test("there is an inverse just where the gcd is 1, and it is the power -1", () => {
  holds(signed, positive, (value, modulus) => {
    if (big.gcd(value, modulus) !== 1n) {
      expect(() => big.modInverse(value, modulus)).toThrow(RangeError);
      return;
    }

    const inverse = big.modInverse(value, modulus);
    expect(big.mod(value * inverse, modulus)).toBe(1n % modulus);
    expect(big.modPow(value, -1n, modulus)).toBe(inverse);
  });
});

test("a modular power is the plain power reduced, and at 2048 bits is OpenSSL's", () => {
  holds(signed, fc.bigInt({ min: 0n, max: 40n }), positive, (base, exponent, modulus) => {
    expect(big.modPow(base, exponent, modulus)).toBe(big.mod(base ** exponent, modulus));
  });

  const prime = getDiffieHellman("modp14").getPrime();
  const exchange = createDiffieHellman(prime, 2);
  exchange.setPrivateKey(noise(200));
  expect(big.modPow(2n, big.fromBytes(noise(200)), big.fromBytes(prime))).toBe(
    big.fromBytes(exchange.generateKeys()),
  );
});

test("a range of bits is read and replaced, and the bits round it stay", () => {
  expect([big.getBits(0xabcdn, 4, 8), big.withBits(0xabcdn, 4, 8, 0x12n)]).toEqual([0xbcn, 0xa12dn]);

  holds(unsigned, count, count, unsigned, (value, start, length, source) => {
    const bits = BigInt.asUintN(length, source);
    const changed = big.withBits(value, start, length, bits);

    expect(big.getBits(changed, start, length)).toBe(bits);
    expect(BigInt.asUintN(start, changed)).toBe(BigInt.asUintN(start, value));
    expect(changed >> BigInt(start + length)).toBe(value >> BigInt(start + length));
  });
});

test("so is a range of bytes", () => {
  expect(big.getBytes(0x11223344n, 1, 4)).toEqual(hex("00112233"));
  expect(big.withBytes(0x11223344n, 1, hex("aabb"))).toBe(0x11aabb44n);
});

test.for([
  ["a negative number as bytes", () => big.toBytes(-1n)],
  ["a number too large for its length", () => big.toBytes(256n, 1)],
  ["a number too large for an MPI", () => big.toMpi(2n ** 65535n)],
  ["an MPI of one byte", () => big.fromMpi(hex("00"))],
  ["a modulus of 0", () => big.modPow(2n, 2n, 0n)],
  ["a negative modulus", () => big.mod(2n, -3n)],
  ["a negative position", () => big.getBits(1n, -1, 1)],
  ["half a byte", () => big.getBytes(1n, 0.5, 1)],
  ["a part too large for its place", () => big.withBits(0n, 0, 2, 4n)],
])("%s is a RangeError", ([, call]) => {
  expect(call).toThrow(RangeError);
});
