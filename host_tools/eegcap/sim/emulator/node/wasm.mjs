// Just enough of WebAssembly's binary format to write a function of 32-bit integers.

/** @typedef {number | any[]} Code  Bytes, nested as they were put together. */
/** @typedef {Code[] | number} Value  Code that leaves one integer, or a constant. */

const I32 = 0x7f;
const NO_RESULT = 0x40;
const END = 0x0b;
const LOADS = { word: 0x28, signedByte: 0x2c, byte: 0x2d, signedHalf: 0x2e, half: 0x2f };
const STORES = { word: 0x36, byte: 0x3a, half: 0x3b };

/** @typedef {keyof typeof LOADS} LoadKind */
/** @typedef {keyof typeof STORES} StoreKind */

/** LEB128. For a count, the signed form is a valid unsigned one too. @param {number} number */
function leb(number) {
  const bytes = [];
  for (number |= 0; number < -64 || number > 63; number >>= 7) bytes.push((number & 127) | 128);
  return [...bytes, number & 127];
}

/** @param {Value} value @returns {Code[]} */
const push = (value) => (typeof value === "number" ? [0x41, leb(value)] : value);

/** @param {number} opcode @returns {(...operands: Value[]) => Code[]} */
function operator(opcode) {
  return (...operands) => [operands.map(push), opcode];
}

export const isZero = operator(0x45);
export const differs = operator(0x47);
export const less = operator(0x48);
export const below = operator(0x49); // unsigned, like the next
export const notBelow = operator(0x4f);
export const add = operator(0x6a);
export const subtract = operator(0x6b);
export const multiply = operator(0x6c);
export const and = operator(0x71);
export const or = operator(0x72);
export const xor = operator(0x73);
export const shiftLeft = operator(0x74);
export const shiftSigned = operator(0x75);
export const shiftRight = operator(0x76);
export const rotateRight = operator(0x78);
export const extendByte = operator(0xc0);
export const extendHalf = operator(0xc1);
export const give = operator(0x0f); // return

/** @param {number} index @returns {Code[]} */
export const local = (index) => [0x20, index];

/** @param {Code[]} variable  From `local`. @param {Value} value @returns {Code[]} */
export const assign = (variable, value) => [push(value), 0x21, variable[1]];

/** @param {Value} address @param {LoadKind} kind @returns {Code[]} */
export const load = (address, kind = "word") => [push(address), LOADS[kind], 0, 0];

/** @param {Value} address @param {Value} value @param {StoreKind} kind @returns {Code[]} */
export function store(address, value, kind = "word") {
  return [push(address), push(value), STORES[kind], 0, 0];
}

/** @param {Value} condition @param {Code[]} body @returns {Code[]} */
export const when = (condition, ...body) => [push(condition), 0x04, NO_RESULT, body, END];

/** @param {Code[]} body @param {Value} condition @returns {Code[]} */
export const repeatWhile = (body, condition) => [
  0x03,
  NO_RESULT,
  body,
  push(condition),
  0x0d,
  0,
  END,
];

/** Call the function that `compile` was given. @param {Value} argument @returns {Code[]} */
export const callHelper = (argument) => [push(argument), 0x10, 0];

/** @param {Value} index @returns {Code[]} */
export const callFromTable = (index) => [push(index), 0x11, 0, 0];

/** @param {Code} code @param {number[]} bytes */
function flatten(code, bytes = []) {
  if (typeof code === "number") bytes.push(code);
  else for (const part of code) flatten(part, bytes);
  return bytes;
}

/** @param {Code[]} content @returns {Code[]} */
function sized(content) {
  const bytes = flatten(content);
  return [leb(bytes.length), bytes];
}

/** @param {string} text */
const name = (text) => sized([...Buffer.from(text)]);

/** @param {number} id @param {Code[]} entries @returns {Code[]} */
const section = (id, ...entries) => [id, sized([entries.length, entries])];

/**
 * A function that takes nothing, has four locals, and must end in `give`.
 * @param {Code[]} body
 * @param {{memory: WebAssembly.Memory, helper: (argument: number) => void,
 *   table?: WebAssembly.Table}} imports
 */
export function compile(body, imports) {
  const bytes = flatten([
    [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    section(1, [0x60, 0, 1, I32], [0x60, 1, I32, 0]), // its type, and the helper's
    section(
      2,
      [name("imports"), name("helper"), 0, 1],
      [name("imports"), name("memory"), 2, 0, 1],
      ...(imports.table ? [[name("imports"), name("table"), 1, 0x70, 0, 1]] : []),
    ),
    section(3, 0),
    section(7, [name("run"), 0, 1]),
    section(10, sized([1, 4, I32, body, END])),
  ]);
  const module = new WebAssembly.Module(Uint8Array.from(bytes));
  return /** @type {() => number} */ (new WebAssembly.Instance(module, { imports }).exports.run);
}
