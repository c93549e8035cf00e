// Comforts only: the server alone keeps a sale from happening twice.
const PAUSES_MS = [500, 1000, 2000, 4000, 8000];
const PATIENCE_MS = 10000;
const byId = (id) => document.getElementById(id);
let isSending = false;

// The server's reply, or null if it is not known whether the sale was made.
async function post(form) {
  try {
    const reply = await fetch(form.action, {
      method: "POST",
      body: new URLSearchParams(new FormData(form)),
      redirect: "manual",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    return reply.status < 500 ? reply : null;
  } catch {
    return null;
  }
}

// Retries stop by themselves: a sale must not go through after the customer has left.
async function sell(form) {
  byId("unknown").hidden = true;
  let reply = await post(form);
  for (const pause of PAUSES_MS) {
    if (reply) break;
    byId("retrying").hidden = false;
    await new Promise((resolve) => setTimeout(resolve, pause));
    reply = await post(form);
  }
  byId("retrying").hidden = true;
  byId("unknown").hidden = Boolean(reply);
  // The same request once more is answered with the same sale, or with the refusal as a page.
  if (reply) form.submit();
  else setSending(false);
}

function setSending(sending) {
  isSending = sending;
  for (const field of document.querySelectorAll("[data-quote]")) field.readOnly = sending;
}

for (const form of document.querySelectorAll("form[data-sale]")) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (isSending) return;
    setSending(true);
    sell(form);
  });
}

for (const field of document.querySelectorAll("[data-quote]")) {
  let timer;
  const quote = async (amount) => {
    const reply = await fetch(`${field.dataset.quote}&amount=${encodeURIComponent(amount)}`);
    const words = new DOMParser().parseFromString(await reply.text(), "text/html").body.textContent;
    if (reply.ok && !reply.redirected && amount === field.value) byId("quote").textContent = words;
  };
  field.addEventListener("input", () => {
    byId("quote").textContent = "";
    clearTimeout(timer);
    if (field.value.trim()) timer = setTimeout(() => quote(field.value).catch(() => {}), 250);
  });
}

addEventListener("keydown", (event) => {
  // A held Enter would race through selling, printing and handing over.
  if (event.key === "Enter" && event.repeat) event.preventDefault();
  const shortcut = event.altKey ? `Alt+${event.key}` : event.key;
  const link = [...document.querySelectorAll("[aria-keyshortcuts]")].find(
    (each) => each.getAttribute("aria-keyshortcuts") === shortcut,
  );
  if (link && !event.ctrlKey) {
    event.preventDefault();
    link.click();
  }
});

addEventListener("afterprint", () => document.querySelector("[data-after-print]")?.focus());
addEventListener("pageshow", (event) => event.persisted && location.reload());
document.querySelector(".invalid input")?.select();
