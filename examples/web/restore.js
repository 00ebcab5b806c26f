// Restores one canvas into another, a tile at a time. Resolves to "webgpu" or "wasm".
const TILE = 512;
let worker;

function ask(message) {
  worker ??= new Worker(new URL("worker.js", import.meta.url), { type: "module" });
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => (data.error ? reject(new Error(data.error)) : resolve(data));
    worker.onerror = () => {
      worker = null;
      reject(new Error("onnxruntime-web did not load: run `npm install`"));
    };
    worker.postMessage(message);
  });
}

export async function restore(source, target, onProgress, model = "model.onnx") {
  const address = new URL(model, document.baseURI).href;
  const { overlap, grid, engine } = await ask({ address });
  const margin = Math.ceil(overlap / grid) * grid; // tiles must start on the model's grid
  const { width, height } = source;
  const count = Math.ceil(width / TILE) * Math.ceil(height / TILE);
  let done = 0;
  for (let y = 0; y < height; y += TILE)
    for (let x = 0; x < width; x += TILE) {
      const left = Math.max(x - margin, 0), right = Math.min(x + TILE + margin, width);
      const top = Math.max(y - margin, 0), bottom = Math.min(y + TILE + margin, height);
      const seen = source.getContext("2d").getImageData(left, top, right - left, bottom - top);
      const { tile } = await ask({ address, tile: seen });
      target.getContext("2d").putImageData(tile, left, top, x - left, y - top, TILE, TILE);
      onProgress(++done / count);
    }
  return engine;
}
