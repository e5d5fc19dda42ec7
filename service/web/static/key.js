// The API key. It is kept for this tab alone, and is never put in a URL or a command.

// Servers under different prefixes share an origin, and so the storage.
const ITEM = `unmix key ${new URL("..", import.meta.url).pathname}`;
const dialog = document.getElementById("key-dialog");
const field = document.getElementById("key");
const forget = document.getElementById("forget-key");

let key = withStorage((storage) => storage.getItem(ITEM));
let question = null;

forget.hidden = !key;
forget.addEventListener("click", () => {
  withStorage((storage) => storage.removeItem(ITEM));
  location.reload();
});

/** The key, or null if none has been given. */
export function currentKey() {
  return key;
}

/** Ask for a key, and resolve to whether one was given. Requests that ask at once share a dialog. */
export function askForKey() {
  question ??= new Promise((resolve) => {
    document.getElementById("key-reason").textContent = key
      ? "The server does not know that key. Check it, or ask the server's operator for one."
      : "Its operator can give you one. It is kept only until you close this tab.";
    dialog.returnValue = "";
    dialog.addEventListener("close", () => resolve(takeAnswer()), { once: true });
    dialog.showModal();
  });
  return question;
}

function takeAnswer() {
  const given = dialog.returnValue === "use" && field.value.trim();
  [question, field.value] = [null, ""];
  if (!given) return false;
  key = given;
  withStorage((storage) => storage.setItem(ITEM, key));
  forget.hidden = false;
  return true;
}

/** A browser may forbid storage. The key then lasts until the page is reloaded. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}
