// A ZIP archive without compression, which is all that a Word file needs.

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

const crc32 = (bytes) => ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8), -1);
const two = (number) => [number & 255, (number >>> 8) & 255];
const four = (number) => [...two(number), ...two(number >>> 16)];

// `files` maps names to texts.
function zipped(files) {
  const [entries, directory] = [[], []];
  let offset = 0;
  for (const file of Object.entries(files)) {
    const [name, content] = file.map((text) => new TextEncoder().encode(text));
    const sizes = [crc32(content), content.length, content.length].flatMap(four);
    // Version 2.0, no flags, stored, at midnight on 1 January 1980.
    const about = [...[20, 0, 0, 0, 33].flatMap(two), ...sizes, ...two(name.length), ...two(0)];
    const header = Uint8Array.from([...four(0x04034b50), ...about, ...name]);
    directory.push(...four(0x02014b50), ...two(20), ...about, ...Array(10).fill(0), ...four(offset), ...name);
    entries.push(header, content);
    offset += header.length + content.length;
  }
  const count = two(entries.length / 2);
  const end = [...four(0x06054b50), ...four(0), ...count, ...count, ...four(directory.length), ...four(offset), ...two(0)];
  return new Blob([...entries, Uint8Array.from([...directory, ...end])]);
}
