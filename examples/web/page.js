import { restore } from "./restore.js";

const $ = (id) => document.getElementById(id);
const ENGINES = { webgpu: "WebGPU", wasm: "WebAssembly" };
let shown;

async function show(file) {
  if (!file || $("file").disabled) return;
  shown = file;
  $("file").disabled = $("model").disabled = $("save").hidden = true;
  $("progress").hidden = false;
  $("progress").removeAttribute("value");
  $("status").textContent = `Restoring ${file.name}…`;
  try {
    const picture = await createImageBitmap(file);
    for (const canvas of [$("before"), $("after")]) {
      Object.assign(canvas, { width: picture.width, height: picture.height });
      canvas.getContext("2d").drawImage(picture, 0, 0);
    }
    $("pair").hidden = false;
    const onProgress = (share) => ($("progress").value = share);
    const engine = await restore($("before"), $("after"), onProgress, $("model").value);
    URL.revokeObjectURL($("save").href);
    $("save").href = URL.createObjectURL(await new Promise((done) => $("after").toBlob(done)));
    $("save").download = `${file.name.replace(/\.[^.]*$/, "")}-restored.png`;
    $("save").hidden = false;
    $("status").textContent = `Restored with ${ENGINES[engine]}. Drag across it: the original is on the left.`;
  } catch (error) {
    $("status").textContent = `${file.name}: ${error.message ?? error}`;
  }
  Object.assign($("file"), { disabled: false, value: "" });
  $("model").disabled = false;
  $("progress").hidden = true;
}

$("file").onchange = () => show($("file").files[0]);
$("model").onchange = () => show(shown);
$("slider").oninput = () => $("pair").style.setProperty("--at", `${$("slider").value}%`);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  show(event.dataTransfer.files[0]);
};
