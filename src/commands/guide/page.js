// @ts-check
// Shows the round as the server describes it, and sends what the tester does. The server decides
// everything. Data only ever becomes text nodes, never markup.

/**
 * @typedef {"connect" | "result" | {scenario: number}} Place
 * @typedef {{id: string, text: string, hint: string, choices: {label: string, then: string[]}[]}} Question
 * @typedef {{name: string, title: string, part: number, parts: number, instructions: string[], calls: string[],
 *   has_call: boolean, stray: "other" | "twice" | null, questions: Question[], screenshots: string[]}} Step
 * @typedef {{choices: {question: string, answer: string}[], note: string, screenshots: string[]}} Seen
 * @typedef {{message: string, effect: string | null, is_waived: boolean, sent: string[] | null, seen: Seen,
 *   scenarios: number[]}} Failure
 * @typedef {{verdict: string, extent: string, begun: string, reasons: string[], failures: Failure[], warnings: string[],
 *   gaps: string[], open: {scenario: number, reason: string}[], screenshots: string[], report: string}} Result
 * @typedef {{name: string, version: string, operations: string[]}} Software
 * @typedef {{place: Place, next: Place, done: boolean[], settings: Record<string, string>, has_login: boolean,
 *   has_call: boolean, advice: string[], software: Software | null, has_answers: boolean, has_screenshots: boolean,
 *   limits: {megabytes: number, note: number}, folder: string, unwritten: string | null,
 *   step?: Step, review?: {title: string, seen: Seen}[], result?: Result}} View
 * @typedef {{step?: string, answers: Record<string, string>, note: string}} Draft
 */

const POLL_MS = 400;
const HELP_AFTER_MS = 12_000;
const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const STRAYS = {
  other: "A change arrived that this step did not ask for.",
  twice: "The change arrived more than once.",
};

/** @type {View} */
let view;
/** Names what is on the screen, so that a poll changes it only where something is new. */
let screen = "";
let openedAt = 0;
let isAnsweringAnyway = false;
let isBusy = false;
let isFinished = false;
/** Counts the tester's actions, so that a poll from before one is not shown after it. */
let actions = 0;
/** @type {Draft} The choices so far, which a reload must not lose. */
let draft = { answers: {}, note: "" };

/** @param {string} id */
const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const softwareForm = /** @type {HTMLFormElement} */ (document.forms.namedItem("software"));
const position = () => (typeof view.place === "object" ? view.place.scenario : -1);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string | false | null)} children
 */
function make(tag, properties, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, properties);
  for (const child of children) if (child) made.append(child);
  return made;
}

/** @type {WeakMap<Element, string>} */
const filledFrom = new WeakMap();

/**
 * Builds the children of `parent` anew only if `data` has changed, which keeps the focus and a selection.
 * @param {Element} parent
 * @param {unknown} data
 * @param {() => (Node | string)[]} build
 */
function fill(parent, data, build) {
  const json = JSON.stringify(data);
  if (filledFrom.get(parent) !== json) parent.replaceChildren(...build());
  filledFrom.set(parent, json);
}

/**
 * Sets the text of an element, and hides the element if there is none.
 * @param {string} id
 * @param {string} text
 */
function say(id, text) {
  fill(element(id), text, () => [text]);
  element(id).hidden = !text;
}

/**
 * @param {string} id
 * @param {boolean} hasArrived
 * @param {string} what
 */
function signal(id, hasArrived, what) {
  say(id, hasArrived ? `The ${what} has arrived.` : `Waiting for the ${what}…`);
  element(id).classList.toggle("good", hasArrived);
}

// Talking to the server

/**
 * Returns the server's answer, or nothing if the server is gone. The page then says so.
 * @param {string} path
 * @param {BodyInit} [body]
 */
async function request(path, body) {
  const options = { method: body === undefined ? "GET" : "POST", body, signal: AbortSignal.timeout(body ? 60_000 : 10_000) };
  const answer = await fetch(path, options)
    .then(async (response) => ({ status: response.status, text: await response.text() }))
    .catch(() => undefined);
  let lost = "";
  if (!answer) lost = `This page has lost consent-check. What you saved is safe. To go on, run: consent-check client --out ${view?.folder ?? "FOLDER"}`;
  else if (answer.status === 403) lost = "consent-check was started again. What you saved is safe. Go on at the new address that it printed.";
  say("lost", isFinished ? "" : lost);
  return lost ? undefined : answer;
}

async function poll() {
  const before = actions;
  const answer = await request("state");
  if (isFinished) return;
  if (answer?.status === 200 && before === actions && !isBusy) show(JSON.parse(answer.text));
  setTimeout(poll, POLL_MS);
}

/**
 * Sends something that the tester did, and returns whether it was saved.
 * @param {string} path
 * @param {BodyInit} body
 */
async function send(path, body) {
  if (isBusy) return false;
  isBusy = true;
  document.body.ariaBusy = "true";
  const answer = await request(path, body);
  actions += 1;
  isBusy = false;
  document.body.ariaBusy = "false";
  const isSaved = answer?.status === 200;
  say("problem", isSaved ? "" : (answer?.text ?? ""));
  if (isSaved) show(JSON.parse(answer.text));
  return isSaved;
}

/** @param {Record<string, unknown>} action */
const act = (action) => send("state", JSON.stringify(action));

/** @param {Place} to */
const go = (to) => act({ action: "go", to });

// The screens

/** @param {View} latest */
function show(latest) {
  view = latest;
  const section = ["step", "review", "result"].find((id) => id in view) ?? "connect";
  const name = `${section} ${view.step?.name ?? position()}`;
  const isNew = name !== screen;
  screen = name;
  showProgress();
  if (view.unwritten) say("problem", view.unwritten);
  for (const list of document.querySelectorAll(".advice")) {
    fill(list, view.advice, () => view.advice.map((text) => make("p", { className: "notice" }, text)));
  }
  if (view.step) showStep(view.step, isNew);
  else if (view.review) showReview(view.review);
  else if (view.result) showResult(view.result);
  else showConnect(isNew);
  if (isNew) turnTo(section);
}

/** @param {string} id */
function turnTo(id) {
  for (const section of document.querySelectorAll("main > section")) section.toggleAttribute("hidden", section.id !== id);
  element("saved").textContent = "";
  element(id).querySelector("h1")?.focus();
  scrollTo(0, 0);
}

function showProgress() {
  const done = view.done.filter(Boolean).length;
  say("count", done < view.done.length ? `${view.done.length - done} to do` : "All done");
  Object.assign(element("progress"), { max: view.done.length, value: done });
  const current = typeof view.place === "object" ? "scenarios" : view.place;
  for (const tab of ["connect", "scenarios", "result"]) {
    element(`to-${tab}`).ariaCurrent = tab === current ? "step" : null;
    element(`to-${tab}`).disabled = tab !== "connect" && !view.software;
  }
}

/** @param {boolean} isNew */
function showConnect(isNew) {
  signal("login", view.has_login || view.has_call, "login");
  signal("first-call", view.has_call, "first call");
  say("start", view.has_answers ? "Go on with the scenarios" : "Start the scenarios");
  if (!isNew) return;
  for (const [id, value] of Object.entries(view.settings)) element(id).value = value;
  const clock = (/** @type {string} */ timeZone) => new Date(0).toLocaleString("en", { timeZone }) + new Date().toLocaleString("en", { timeZone, hour: "numeric" });
  const isBelgian = clock(ZONE) === clock("Europe/Brussels");
  say("zone", isBelgian ? "" : `This browser is not on Belgian time, but on ${ZONE}. If your software shows the browser's time, the times of the history will stay unverified.`);
  if (!view.software) return;
  Object.assign(softwareForm.software, { value: view.software.name, readOnly: view.has_answers });
  Object.assign(softwareForm.version, { value: view.software.version, readOnly: view.has_answers });
  for (const box of softwareForm.operation) box.checked = view.software.operations.includes(box.value);
}

/**
 * @param {Step} step
 * @param {boolean} isNew
 */
function showStep(step, isNew) {
  if (isNew) {
    const kept = JSON.parse(localStorage.getItem("draft") ?? "{}");
    draft = kept.step === step.name ? kept : { step: step.name, answers: {}, note: "" };
    [openedAt, isAnsweringAnyway] = [Date.now(), false];
    Object.assign(element("note"), { value: draft.note, maxLength: view.limits.note });
    element("extras").toggleAttribute("open", Boolean(draft.note || step.screenshots.length));
  }
  say("position", `Scenario ${position() + 1} of ${view.done.length}${step.parts > 1 ? `, part ${step.part} of ${step.parts}` : ""}`);
  say("title", step.title);
  say("megabytes", String(view.limits.megabytes));
  fill(element("instructions"), step.instructions, () => step.instructions.map((text) => make("li", {}, text)));
  signal("arrival", step.has_call, "call");
  say("calls", step.calls.join("\n"));
  say("stray-text", step.stray ? STRAYS[step.stray] : "");
  element("stray").hidden = !step.stray;
  const isAsking = step.has_call || step.stray !== null || isAnsweringAnyway;
  element("no-call").hidden = isAsking || Date.now() - openedAt < HELP_AFTER_MS * step.instructions.length;
  element("questions").hidden = element("save").hidden = !isAsking;
  element("restart").hidden = step.part === 1;
  fill(element("questions"), [step.name, step.questions], () => step.questions.map(questionView));
  fill(element("screenshots"), step.screenshots, () => [screenshotsView(step.screenshots)]);
  showFollowUps(step);
}

/** @param {Question} question */
function questionView({ id, text, hint, choices }) {
  const choiceView = (/** @type {{label: string}} */ { label }) => {
    const input = make("input", { type: "radio", name: id, value: label, required: true, checked: draft.answers[id] === label });
    return make("label", { className: "choice" }, input, label);
  };
  const isShort = choices.every(({ label }) => label.length < 35);
  return make("fieldset", { name: id, className: isShort ? "short" : "" }, make("legend", {}, text), hint && make("small", {}, hint), ...choices.map(choiceView));
}

/**
 * Shows the first question, and those that follow from its answer.
 * @param {Step} step
 */
function showFollowUps({ questions: [first] }) {
  const due = [first.id, ...(first.choices.find(({ label }) => label === draft.answers[first.id])?.then ?? [])];
  for (const question of element("questions").querySelectorAll("fieldset")) {
    question.hidden = question.disabled = !due.includes(question.name);
  }
}

/** @param {string[]} ids */
function screenshotsView(ids) {
  const remove = async (/** @type {string} */ screenshot) => {
    if (!(await act({ action: "remove", screenshot }))) return;
    element("saved").textContent = "The screenshot is removed.";
    // The button that had the focus is gone.
    /** @type {HTMLElement | null} */ (document.querySelector("section:not([hidden]) :is(#file, h1)"))?.focus({ preventScroll: true });
  };
  const views = ids.map((id, at) =>
    make(
      "div",
      {},
      make("a", { href: `screenshots/${id}`, target: "_blank" }, make("img", { src: `screenshots/${id}`, alt: `Screenshot ${at + 1}` })),
      make("button", { type: "button", ariaLabel: `Remove screenshot ${at + 1}`, onclick: () => remove(id) }, "Remove"),
    ),
  );
  return make("div", { className: "screenshots" }, ...views);
}

/** @param {Seen} seen */
function seenView({ choices, note, screenshots }) {
  const pairs = [...choices, ...(note ? [{ question: "Your note", answer: note }] : [])];
  const terms = pairs.flatMap(({ question, answer }) => [make("dt", {}, question), make("dd", {}, answer)]);
  return make("div", {}, !choices.length && make("p", {}, "You skipped this."), terms.length > 0 && make("dl", {}, ...terms), screenshotsView(screenshots));
}

/** @param {{title: string, seen: Seen}[]} steps */
function showReview(steps) {
  say("review-position", `Scenario ${position() + 1} of ${view.done.length}`);
  element("repeat").hidden = !steps.length;
  fill(element("answered"), steps, () =>
    steps.length
      ? steps.map(({ title, seen }) => make("div", { className: "card" }, make("h2", {}, title), seenView(seen)))
      : [make("p", {}, "Your software does not have what this scenario needs, so there is nothing to do.")],
  );
}

/** @param {number} scenario */
const againButton = (scenario) =>
  make("button", { type: "button", onclick: () => act({ action: "again", scenario }) }, `Do scenario ${scenario + 1} again`);

/** @param {Failure} failure */
function failureView({ message, effect, is_waived, sent, seen, scenarios }) {
  return make(
    "div",
    { className: "card failure" },
    make("h2", { className: is_waived ? "warn" : "bad" }, is_waived ? `Waived: ${message}` : message),
    effect && make("p", {}, effect),
    make("h3", {}, "What the simulator sent"),
    make("pre", {}, sent?.join("\n").trim() ?? "Nothing: it got no call."),
    make("h3", {}, "What you saw"),
    seenView(seen),
    make("p", { className: "actions" }, ...scenarios.toSorted((a, b) => a - b).map(againButton)),
  );
}

/** @param {Result} result */
function showResult(result) {
  const { verdict, extent, begun, reasons, failures, warnings, gaps, open, screenshots } = result;
  const list = (/** @type {string[]} */ texts) => make("ul", {}, ...texts.map((text) => make("li", {}, text)));
  const headed = (/** @type {string} */ heading, /** @type {unknown[]} */ items, /** @type {Node[]} */ ...nodes) =>
    items.length ? [make("h2", {}, heading), ...nodes] : [];
  const summary = `${view.software?.name} ${view.software?.version}, in a round begun on ${begun}: ${extent}.`;
  const tone = { passed: "good", failed: "bad" }[verdict] ?? "warn";
  fill(element("findings"), result, () => [
    make("div", { className: `banner ${tone}` }, make("h2", { id: "verdict" }, verdict), make("p", {}, summary), list(reasons)),
    ...failures.map(failureView),
    ...headed("Not judged", open, ...open.map(({ scenario, reason }) => make("p", {}, `Scenario ${scenario + 1}: ${reason}. `, againButton(scenario)))),
    ...headed("Not everything was verified, because", gaps, list(gaps)),
    ...headed("Warnings, for the software's developers", warnings, list(warnings)),
    ...headed("Screenshots, which are not masked", screenshots, screenshotsView(screenshots)),
  ]);
  say("report", result.report);
  say("final-report", result.report);
  element("dossier").value = `consent-check dossier ${view.folder} --out dossier`;
  element("remaining").hidden = view.next === "result";
  element("finish").hidden = view.next !== "result";
}

// What the tester does

/** @param {"answer" | "skip"} action */
async function conclude(action) {
  if (await act({ action, step: view.step?.name, answers: draft.answers, note: draft.note })) {
    localStorage.removeItem("draft");
    element("saved").textContent = action === "skip" ? "Skipped." : "Your answer is saved.";
  }
}

/** @param {File[]} files */
async function addScreenshots(files) {
  const step = view.step?.name;
  if (!step) return say("problem", "A screenshot belongs to an answer. Add it while a scenario is open.");
  if (!view.has_screenshots) {
    const dialog = /** @type {HTMLDialogElement} */ (document.querySelector("#unmasked"));
    dialog.returnValue = "";
    dialog.showModal();
    await new Promise((resolve) => (dialog.onclose = resolve));
    if (dialog.returnValue !== "add") return;
  }
  element("extras").toggleAttribute("open", true);
  for (const file of files) {
    // One byte too many gets the server's refusal, which a browser may not read if it is still sending.
    if (!(await send(`screenshots/${step}`, file.slice(0, view.limits.megabytes * 2 ** 20 + 1)))) return;
  }
  element("screenshots").scrollIntoView({ block: "nearest" });
}

/**
 * @param {Event} event
 * @param {DataTransfer | null} data
 */
function takeFiles(event, data) {
  if (!data?.files.length) return;
  event.preventDefault();
  addScreenshots([...data.files]);
}

/** @type {Record<string, () => unknown>} */
const CLICKS = {
  "#to-connect": () => go("connect"),
  "#to-scenarios": () => position() < 0 && go(view.next === "result" ? { scenario: view.done.length - 1 } : view.next),
  "#to-result": () => go("result"),
  "#remaining": () => go(view.next),
  "#onward": () => go(position() + 1 < view.done.length ? { scenario: position() + 1 } : view.next),
  ".back": () => go(position() > 0 ? { scenario: position() - 1 } : "connect"),
  ".again": () => act({ action: "again", scenario: position() }),
  "#restage": () => act({ action: "restage", step: view.step?.name }),
  "#skip": () => conclude("skip"),
  "#anyway": () => {
    isAnsweringAnyway = true;
    show(view);
    element("questions").querySelector("input")?.focus();
  },
  "#finish": async () => {
    if (!(await request("finish", ""))) return;
    isFinished = true;
    element("to-connect").parentElement?.setAttribute("inert", "");
    turnTo("finished");
  },
  "#theme": () => {
    const { dataset } = document.documentElement;
    const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    dataset.theme = localStorage.theme = isDark ? "light" : "dark";
  },
};
for (const [selector, action] of Object.entries(CLICKS)) {
  for (const button of document.querySelectorAll(selector)) {
    // The second half of a double click would act on the next screen.
    button.addEventListener("click", (event) => /** @type {MouseEvent} */ (event).detail < 2 && action());
  }
}
for (const button of document.querySelectorAll("input[readonly] + button")) {
  const input = /** @type {HTMLInputElement} */ (button.previousElementSibling);
  button.addEventListener("click", async () => {
    const isCopied = await navigator.clipboard.writeText(input.value).then(() => true, () => false);
    if (!isCopied) input.select();
    button.children[0].textContent = isCopied ? "Copied" : "Press Ctrl+C";
    setTimeout(() => (button.children[0].textContent = "Copy"), 2000);
  });
}
softwareForm.onsubmit = (event) => {
  event.preventDefault();
  const form = new FormData(softwareForm);
  act({ action: "start", name: form.get("software"), version: form.get("version"), operations: form.getAll("operation"), time_zone: ZONE });
};
element("answer").oninput = (event) => {
  const { type, name, value } = /** @type {HTMLInputElement} */ (event.target);
  if (type === "radio") draft.answers[name] = value;
  draft.note = element("note").value;
  localStorage.setItem("draft", JSON.stringify(draft));
  if (view.step) showFollowUps(view.step);
  // The report can say what was seen only if the tester does.
  if (value === "Something else") element("extras").toggleAttribute("open", true);
};
element("questions").onchange = () => {
  // Someone who chooses with the arrow keys passes several choices, and must still see them.
  if (element("questions").querySelector(":focus-visible")) return;
  element("questions").querySelector("fieldset:not([hidden], :has(:checked))")?.scrollIntoView({ block: "nearest" });
};
element("answer").onsubmit = (event) => {
  event.preventDefault();
  conclude("answer");
};
element("file").onchange = () => {
  const files = [...(element("file").files ?? [])];
  element("file").value = "";
  if (files.length) addScreenshots(files);
};
addEventListener("paste", (event) => takeFiles(event, event.clipboardData));
addEventListener("drop", (event) => takeFiles(event, event.dataTransfer));
addEventListener("dragover", (event) => event.preventDefault());
if (localStorage.theme) document.documentElement.dataset.theme = localStorage.theme;
poll();
