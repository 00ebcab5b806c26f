// Runs a denoising or deraining model on tiles, away from the page's own thread.
import * as ort from "./node_modules/onnxruntime-web/dist/ort.webgpu.min.mjs";

const models = new Map();

async function open(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(`${address} is missing`);
  const bytes = new Uint8Array(await response.arrayBuffer());
  // onnxruntime-web does not show a model's metadata, which is at the end of the file.
  const tail = new TextDecoder("latin1").decode(bytes.slice(-4096));
  const entry = (key) => Number(tail.match(new RegExp(`${key}\\x12.(\\d+)`, "s"))?.[1]);
  const model = { overlap: entry("overlap"), grid: entry("grid") || 1, channels: entry("channels") || 1 };
  if (!model.overlap) throw new Error(`${address} is not an SFARL model`);

  async function on(engine) {
    const session = await ort.InferenceSession.create(bytes, { executionProviders: [engine] });
    await run({ ...model, session }, new ImageData(32, 32)); // a GPU may fail only now
    return { ...model, session, engine };
  }
  // Only gated models have a grid. WebGPU gets the table lookups of the others wrong.
  const gpu = model.grid > 1 && (await navigator.gpu?.requestAdapter());
  return gpu ? on("webgpu").catch(() => on("wasm")) : on("wasm");
}

async function run({ session, channels }, { data, width, height }) {
  const size = width * height, planes = new Float32Array(channels * size);
  for (let i = 0; i < size; i++)
    if (channels === 3) for (let c = 0; c < 3; c++) planes[c * size + i] = data[4 * i + c] / 255;
    else planes[i] = (0.299 * data[4 * i] + 0.587 * data[4 * i + 1] + 0.114 * data[4 * i + 2]) / 255;
  const inputs = { image: new ort.Tensor("float32", planes.slice(), [1, channels, height, width]) };
  // A σ of zero lets the model find the noise.
  if (session.inputNames.includes("sigma")) inputs.sigma = new ort.Tensor("float32", [0], [1]);
  const restored = (await session.run(inputs)).restored.data;
  // With one plane, the same change to R, G and B changes the luma and keeps the colour.
  for (let c = 0; c < 3; c++)
    for (let i = 0, at = (c % channels) * size; i < size; i++, at++)
      data[4 * i + c] += 255 * (restored[at] - planes[at]);
}

onmessage = async ({ data: { address, tile } }) => {
  try {
    if (!models.has(address)) models.set(address, await open(address));
    const { session, ...about } = models.get(address);
    if (tile) await run(models.get(address), tile);
    postMessage({ ...about, tile });
  } catch (error) {
    postMessage({ error: String(error.message ?? error) });
  }
};
