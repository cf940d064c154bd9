// Fetches the page again and patches it in place, so scroll, focus and open details stay.
// The server judges whether the daemon is silent: the browser's date is never used.
import { redraw } from "./readout.js";

const EVERY_MS = 5000;
const PATIENCE_MS = 8000;
const banner = document.getElementById("unreachable");
let timer;
let busy = false;

function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const children = [...fresh.childNodes];
  children.forEach((child, index) => {
    const twin = child.id && [...old.children].find((each) => each.id === child.id);
    const here = old.childNodes[index] ?? null;
    if (twin && twin !== here) old.insertBefore(twin, here);
    if (twin || (here && !here.id && !child.id)) patch(twin || here, child);
    else old.insertBefore(child, here);
  });
  while (old.childNodes.length > children.length) old.lastChild.remove();
}

async function refresh() {
  if (busy) return;
  busy = true;
  clearTimeout(timer);
  try {
    const address = location.origin + location.pathname + location.search;
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const answer = await fetch(address, { cache: "no-store", signal });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    const page = fresh.getElementById("page");
    if (!page) throw new Error(`status ${answer.status}`);
    const focused = document.activeElement;
    document.title = fresh.title;
    patch(document.getElementById("page"), page);
    if (focused !== document.activeElement) focused.focus({ preventScroll: true });
    banner.hidden = true;
    redraw();
  } catch {
    if (banner.hidden) {
      const time = document.getElementById("as-of")?.textContent;
      banner.querySelector("span").textContent = time ? `What you see is from ${time}.` : "";
      document.title = `STALE · ${document.title.replace("STALE · ", "")}`;
      banner.hidden = false;
    }
  }
  busy = false;
  timer = setTimeout(refresh, EVERY_MS);
}

timer = setTimeout(refresh, EVERY_MS);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
