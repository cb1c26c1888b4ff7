// The buttons and the two dialogs. A button shows what the box reports, not what was last pressed.

import { $, setText } from "./panels.js";

const REPLY_MS = 3000;
const MESSAGE_MS = 6000;

let latest = null;
let message = { text: "", untilMs: 0 };

/** Resolves to "" when it was accepted, and otherwise to the reason. */
async function post(path, body) {
  try {
    const reply = await fetch(path, { method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(REPLY_MS) });
    return reply.ok ? "" : await reply.text();
  } catch {
    return "The box did not answer.";
  }
}

async function command(action, text = "") {
  message = { text: await post("command", { action, text }), untilMs: performance.now() + MESSAGE_MS };
  setText("message", message.text);
  return !message.text;
}

export function showControls(frame) {
  latest = frame;
  $("controls").disabled = false;
  setText("mute", frame.muted_for_s > 0 ? `Unmute (${Math.ceil(frame.muted_for_s)} s)` : "Mute");
  setText("set-up", `Catheter: ${frame.catheter ?? "none"}`);
  $("copy").disabled = frame.stick !== "ready";
  $("copy").title = frame.stick === "absent" ? "Plug a USB stick into the box" : "";
  setText("message", (performance.now() < message.untilMs && message.text) || frame.stick_text);
}

export function askToPair(needed) {
  if (needed && !$("pair-dialog").open) $("pair-dialog").showModal();
  if (!needed) $("pair-dialog").close();
}

function offer(id, choices, chosen) {
  $(id).replaceChildren(...choices.map((choice) => new Option(choice, choice)));
  $(id).value = chosen;
}

$("mute").onclick = () => command(latest.muted_for_s > 0 ? "unmute" : "mute");
$("copy").onclick = () => command("copy");

$("mark").onsubmit = async (event) => {
  event.preventDefault();
  if (await command("mark", $("note").value)) $("note").value = "";
};

$("set-up").onclick = () => {
  const { catheter, catheters, mode, modes, recording } = latest;
  offer("catheter", catheters, catheter);
  offer("mode", modes, mode);
  $("record").checked = Boolean(recording);
  $("apply").onclick = async () => {
    if ($("catheter").value && $("catheter").value !== catheter) await command("catheter", $("catheter").value);
    if ($("mode").value !== mode) await command("mode", $("mode").value);
    if ($("record").checked !== Boolean(recording)) await command(recording ? "stop" : "record");
  };
  $("set-up-dialog").showModal();
};

$("ask").onclick = async () => {
  setText("pair-message", (await post("pair", {})) || "The code is on the box's display.");
  $("code").focus();
};

$("pair").onsubmit = async (event) => {
  event.preventDefault();
  const code = $("code").value;
  $("code").value = "";
  setText("pair-message", await post("pair", { code }));
};
