// Talking to the server. The scripts' own address holds the token, and so do those made from it.

export const address = (path) => new URL(path, import.meta.url);

export async function request(path, options) {
  const response = await fetch(address(path), options).catch(() => {
    throw new Error("The server did not answer.");
  });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

export const post = (path, body = {}) =>
  request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export function openSocket() {
  const socket = new WebSocket(address("socket").href.replace(/^http/, "ws"));
  socket.binaryType = "arraybuffer";
  return socket;
}

/** A message is a run of parts: a letter, a 32-bit length, and a JPEG, or JSON if the letter is "j". */
export async function decodeLayers(buffer) {
  const view = new DataView(buffer);
  const decoding = [];
  for (let at = 0; at < buffer.byteLength; ) {
    const layer = String.fromCharCode(view.getUint8(at));
    const bytes = new Uint8Array(buffer, at + 5, view.getUint32(at + 1));
    const content =
      layer === "j"
        ? Promise.resolve(JSON.parse(new TextDecoder().decode(bytes)))
        : createImageBitmap(new Blob([bytes], { type: "image/jpeg" }));
    decoding.push(content.then((decoded) => [layer, decoded]));
    at += 5 + bytes.length;
  }
  return Object.fromEntries(await Promise.all(decoding));
}
