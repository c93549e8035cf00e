// Sends what the visitor does to the meter, and draws what it answers.
import { figuresIn } from "./display.js";

const TOKEN_DIGITS = 20;
const TICK_MS = 400;
const WORD_MS = 6000;
const JOULES_PER_PULSE = 3600;
const SHORTEST_PULSE_MS = 400; // under three flashes a second, however fast time runs

const part = (id) => document.getElementById(id);
const [house, box, token] = ["house", "box", "token"].map(part);
const showFigures = figuresIn(part("figures"));
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

let seen = null;
let answer = null; // the last token's result, while the display still shows it
let queue = Promise.resolve();
let waiting = 0;

// One request at a time, so that an older answer never paints over a newer one.
function send(step) {
  waiting += 1;
  queue = queue.then(async () => {
    const reply = await ask(step);
    waiting -= 1;
    part("trouble").hidden = !reply.detail;
    if (reply.detail) {
      if (step.token && !token.value) setTyped(step.token); // nobody should type it twice
      return say("trouble", reply.detail);
    }
    seen = reply;
    if (reply.entry) report(reply.entry);
    draw();
  });
  return queue;
}

async function ask(step) {
  try {
    const headers = { "Content-Type": "application/json" };
    const body = JSON.stringify(step);
    return await (await fetch(house.dataset.url, { method: "POST", headers, body })).json();
  } catch {
    return { detail: "The meter does not answer. Start it again, and it will have its credit." };
  }
}

// A screen reader repeats a status each time that it is written, changed or not.
function say(id, text) {
  if (part(id).textContent !== text) part(id).textContent = text;
}

function report({ result, message, was_taken }) {
  const tone = was_taken ? "good" : result === "rejected" ? "bad" : "warn";
  const word = result[0].toUpperCase() + result.slice(1).replace("_", " ");
  answer = { word, tone, until: performance.now() + WORD_MS };
  part("reply").className = `notice ${tone}`;
  part("reply").textContent = `${word}. ${message}`;
}

function draw() {
  if (!seen) return;
  if (answer?.until < performance.now()) answer = null;
  const powered = seen.why_off ? [] : seen.switched_on;
  const typed = digitsTyped().length;
  const resting = typed ? `${typed} of ${TOKEN_DIGITS}` : seen.why_off ? "Supply off" : "Credit";
  const isLocked = seen.locked_seconds > 0;
  say("word", isLocked ? `Locked ${seen.locked_seconds} s` : (answer?.word ?? resting));
  say("watts", `${seen.watts} W`);
  say("credit", seen.credit);
  say("number", seen.number);
  say("supply", supplyText());
  say("lasts", seen.lasts && `At this load the credit lasts ${seen.lasts}.`);
  showFigures(seen.credit);
  token.readOnly = isLocked;
  house.dataset.tone = isLocked ? "bad" : (answer?.tone ?? "");
  house.classList.toggle("is-locked", isLocked);
  house.classList.toggle("is-low", seen.is_low);
  house.classList.toggle("is-supplied", !seen.why_off);
  house.classList.toggle("is-drawing", seen.watts * seen.speed > 0);
  house.classList.toggle("is-lit", powered.includes("lamp"));
  part("room").setAttribute("aria-label", `The lamp is ${powered.includes("lamp") ? "on" : "off"}`);
  for (const glow of house.querySelectorAll(".glow")) {
    glow.classList.toggle("on", powered.includes(glow.dataset.appliance));
  }
  if (waiting) return; // a switch may have moved since this answer was asked for
  for (const input of house.querySelectorAll(".controls input")) {
    input.checked = seen.switched_on.includes(input.value) || input.value === `${seen.speed}`;
  }
}

function supplyText() {
  if (seen.why_off) return `The supply is off: ${seen.why_off}.`;
  return seen.is_low ? "The supply is on, but credit is low." : "The supply is on.";
}

function digitsTyped(text = token.value) {
  return text.replace(/\D/g, "");
}

function setTyped(text) {
  token.value = digitsTyped(text).slice(0, 2 * TOKEN_DIGITS).replace(/\d{4}(?=\d)/g, "$& ");
  if (token.value) answer = null;
  draw();
}

function press(key) {
  if (token.readOnly) return;
  const button = box.querySelector(`button[value="${key}"]`);
  button.classList.add("pressed");
  setTimeout(() => button.classList.remove("pressed"), 110);
  const digits = digitsTyped();
  if (key === "delete") setTyped(digits.slice(0, -1));
  else if (key !== "enter") setTyped(digits.length < TOKEN_DIGITS ? digits + key : digits);
  else if (digits) {
    setTyped("");
    return send({ token: digits });
  }
}

box.addEventListener("submit", (event) => {
  event.preventDefault();
  press("enter");
});
for (const button of box.querySelectorAll("button")) {
  // A clicked key must not keep the focus, or the keyboard's Enter would press it again.
  button.addEventListener("mousedown", (event) => {
    event.preventDefault();
    if (document.activeElement !== token) document.activeElement.blur();
  });
  if (button.type === "button") button.addEventListener("click", () => press(button.value));
}

token.addEventListener("input", () => {
  const before = digitsTyped(token.value.slice(0, token.selectionStart)).length;
  setTyped(token.value);
  const caret = before + Math.floor(Math.max(0, before - 1) / 4);
  token.setSelectionRange(caret, caret);
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") return setTyped("");
  if (event.target === token) return;
  if (/^\d$/.test(event.key) || event.key === "Backspace") {
    event.preventDefault();
    token.focus({ preventScroll: true });
    press(event.key === "Backspace" ? "delete" : event.key);
  } else if (event.key === "Enter" && !event.target.matches("a, button, summary")) {
    press("enter");
  }
});

document.addEventListener("paste", (event) => {
  if (event.target === token || token.readOnly) return;
  event.preventDefault();
  setTyped(event.clipboardData.getData("text"));
  token.focus();
});

house.querySelector(".controls").addEventListener("change", ({ target }) => {
  const isSpeed = target.name === "speed";
  send(isSpeed ? { speed: Number(target.value) } : { switches: { [target.value]: target.checked } });
});

// A page may offer a slip's tokens as buttons, each of which keys its digits in.
let keying = Promise.resolve();
for (const button of document.querySelectorAll("[data-token]")) {
  button.addEventListener("click", () => {
    keying = keying.then(async () => {
      part("room").scrollIntoView({ block: "nearest" });
      setTyped("");
      for (const digit of button.dataset.token) {
        press(digit);
        if (!calm.matches) await pause(60);
      }
      await press("enter");
    });
  });
}

let pulsedAt = 0;
setInterval(() => {
  const watts = seen && !calm.matches && part("trouble").hidden ? seen.watts * seen.speed : 0;
  const gapMs = Math.max(SHORTEST_PULSE_MS, (1000 * JOULES_PER_PULSE) / watts);
  const isDue = performance.now() - pulsedAt >= gapMs;
  if (isDue) pulsedAt = performance.now();
  house.querySelector(".pulse").classList.toggle("flash", isDue);
}, 100);

for (;;) {
  if (!document.hidden) await send({});
  await pause(TICK_MS);
}
