// The review page. `mount` draws it, and asks for all that it shows through `send`.
// Whatever comes from a table is set as text, and never as HTML.

const NOWHERE = "";
const POLL = 3000; // Milliseconds between two looks at whether another tab has changed something.

function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = Object.assign(document.createElement(name), { className: classes.join(" ") });
  for (const [key, value] of Object.entries(properties)) {
    if (key.includes("-") || key === "list") element.setAttribute(key, value);
    else element[key] = value;
  }
  element.append(...children.flat(2).filter((child) => child || child === 0));
  return element;
}

const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const called = (name) =>
  name === NOWHERE ? "No cluster" : /^\d+$/.test(name) ? `Cluster ${name}` : name;

// A button that its `key` also presses.
function button(text, key, onclick, enabled = true) {
  const shown = { Escape: "Esc", PageUp: "PgUp", PageDown: "PgDn" }[key] ?? key.toUpperCase();
  const properties = { type: "button", onclick, disabled: !enabled, "data-key": key };
  return h("button", properties, text, key && h("kbd", {}, shown));
}

class Page {
  view = { name: "clusters", page: 0 };
  trail = []; // The views that Back returns to.
  selected = new Set(); // Names of clusters, or numbers of rows.
  thumbnails = new Map();
  waiting = 0;
  last = Promise.resolve();

  constructor(parent, send) {
    this.send = send;
    this.search = h("input", { type: "search", placeholder: "Search  /", "aria-label": "Search" });
    this.search.oninput = () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.find(this.search.value.trim()), 200);
    };
    this.tabs = h("nav");
    this.tools = h("div.tools");
    this.main = h("main");
    this.status = h("footer", { role: "status" }, "Opening…");
    const header = h("header", {}, this.tabs, this.search);
    this.root = h("div.scp-review", { tabIndex: -1 }, header, this.tools, this.main, this.status);
    this.root.dataset.lmSuppressShortcuts = "true"; // Or JupyterLab would take the keys.
    this.root.onkeydown = (event) => this.press(event);
    parent.append(this.root);
    this.ask({});
  }

  // Requests go one after the other, each with the view that is then wanted.
  ask(request, next) {
    const started = Date.now();
    const tick = () => {
      const seconds = Math.round((Date.now() - started) / 1000);
      this.status.replaceChildren(h("progress"), `Working… ${seconds} s`);
    };
    const timer = setInterval(tick, 500);
    this.root.setAttribute("aria-busy", ++this.waiting > 0);
    this.last = this.last.then(async () => {
      const view = next ?? this.view;
      const reply = await this.send({ ...request, view, version: this.state?.version }).catch(
        (error) => ({ error: error.message }),
      );
      clearInterval(timer);
      const isNew = view !== this.view;
      if (reply.view) {
        if (isNew || reply.version !== this.state?.version) this.selected.clear();
        Object.assign(this, { view, state: reply });
        this.draw(isNew);
      }
      this.report(reply.error);
      this.root.setAttribute("aria-busy", --this.waiting > 0);
    });
  }

  // A key that is pressed while the page works would answer a question that nobody has seen.
  act(name, details = {}, next = undefined) {
    if (!this.waiting) this.ask({ action: { name, ...details } }, next);
  }

  async poll() {
    if (this.waiting || document.hidden || this.root.querySelector("dialog")) return;
    const reply = await this.send({}).catch((error) => ({ error: error.message }));
    if (this.waiting) return;
    if (reply.error) this.report(reply.error);
    else if (reply.version !== this.state?.version || reply.notice !== this.state.notice) this.ask({});
  }

  go(view) {
    this.trail = [];
    this.search.value = "";
    this.ask({}, view);
  }

  open(view) {
    this.trail.push(this.view);
    this.search.value = "";
    this.ask({}, { name: "rows", ...view });
  }

  back() {
    const view = this.trail.pop() ?? { name: "clusters" };
    this.search.value = view.query ?? "";
    this.ask({}, view);
  }

  find(query) {
    if (this.view.name !== "rows") {
      if (!query) return;
      this.trail.push(this.view);
      this.ask({}, { name: "rows", query });
    } else if (query || "cluster" in this.view || this.view.moved) {
      this.ask({}, { ...this.view, query, page: 0 });
    } else this.back();
  }

  draw(isNew) {
    const { state, view } = this;
    const active = this.root.getRootNode().activeElement;
    const hadFocus = this.root.contains(active) && active !== this.search;
    const place = isNew ? 0 : this.items().indexOf(this.main.querySelector(".current"));
    const tab = (text, key, name) => {
      const element = button(text, key, () => this.go({ name }));
      const isCurrent = name === (view.name === "rows" ? "clusters" : view.name);
      element.setAttribute("aria-current", isCurrent);
      return element;
    };
    this.tabs.replaceChildren(
      h("strong", {}, state.title),
      tab("Clusters", "c", "clusters"),
      tab("Questions", "q", "question"),
      tab("Suspect answers", "w", "suspects"),
    );
    const scrolled = isNew ? 0 : this.main.scrollTop;
    this.wanted = [];
    this.main.replaceChildren(this[view.name](state.view));
    this.main.scrollTop = scrolled;
    this.drawTools();
    const current = this.items()[place] ?? this.items()[0];
    current?.classList.add("current");
    if (hadFocus) (current ?? this.root).focus({ preventScroll: true });
    this.loadThumbnails(this.wanted);
  }

  drawTools() {
    const tools = this[`${this.view.name}Tools`](this.state.view);
    this.tools.replaceChildren(...tools.flat().filter(Boolean));
  }

  report(error) {
    const { said, notice, n_moved, undoes } = this.state ?? {};
    const problem = error || notice;
    const undo = button("Undo", "u", () => this.act("undo"), Boolean(undoes));
    undo.title = undoes ?? "";
    const parts = [
      problem
        ? h("span.error", { role: "alert" }, problem)
        : h("span", {}, said || "Open a cluster to look through it. Every change is saved at once."),
      n_moved > 0 && !problem && button("Show them", "v", () => this.open({ moved: true })),
      undo,
    ];
    this.status.replaceChildren(...parts.filter(Boolean));
  }

  // The clusters

  clusters({ cards }) {
    return h(this.state.pictures ? "div.cards" : "div.cards.wide", {}, cards.map((card) => this.card(card)));
  }

  card(card) {
    const open = () => this.open({ cluster: card.name });
    const bar = h("div.bar");
    bar.style.width = `${(100 * card.size) / this.state.largest}%`;
    const title = h("h2", { title: card.name }, called(card.name));
    const top = h("div.top", {}, this.checkbox(card.name), title, h("span", {}, count(card.size, "row")));
    const doubtful = card.doubtful.length > 0 && [h("h3", {}, "Doubtful"), this.members(card.doubtful)];
    const parts = [top, bar, this.traits(card.traits), this.members(card.typical), doubtful];
    return this.item("section.card", card.name, open, parts);
  }

  traits(traits) {
    return traits.length > 0 && h("ul.traits", {}, traits.map((text) => h("li", {}, text)));
  }

  members(rows) {
    if (this.state.pictures) return h("div.strip", {}, rows.map((row) => this.picture(row, 128)));
    return h("ul.lines", {}, rows.map(({ line }) => h("li", { title: line }, line || "(blank)")));
  }

  clustersTools(view) {
    const { n_rows, n_clusters } = this.state;
    const one = (work) => () => this.targets().length === 1 && work(this.targets()[0]);
    const n = this.selected.size;
    return [
      h("span.count", {}, `${count(n_clusters, "cluster")} of ${count(n_rows, "row")}`),
      button("Name", "r", one((cluster) => this.rename(cluster)), n <= 1),
      button(n > 1 ? `Merge these ${n}` : "Merge", "m", () =>
        n > 1 ? this.act("merge", { clusters: this.targets() }) : one((c) => this.mergeInto(c))(),
      ),
      button("Split", "s", one((cluster) => this.act("split", { cluster })), n <= 1),
      h("span.gap"),
      button("Coarser", "-", () => this.act("coarser")),
      button("Finer", "+", () => this.act("finer")),
      this.pager(view),
    ];
  }

  async rename(cluster) {
    const to = await this.prompt(`Name ${called(cluster)}`, /^\d+$/.test(cluster) ? "" : cluster);
    if (to) this.act("name", { cluster, to }, this.following(to));
  }

  async mergeInto(cluster) {
    const to = await this.prompt(`Merge ${called(cluster)} with`);
    if (to) this.act("merge", { clusters: [cluster, to] }, this.following(null));
  }

  // The view to show once the open cluster has another name, or none.
  following(cluster) {
    if (!("cluster" in this.view)) return undefined;
    return cluster === null ? { name: "clusters" } : { ...this.view, cluster };
  }

  // The rows of a cluster or of a search

  rows({ rows, traits }) {
    if (!rows.length) return h("p.empty", {}, "There are no such rows.");
    const { pictures, columns } = this.state;
    const showsCluster = !("cluster" in this.view);
    const where = (row) =>
      (row.before === null || !this.view.moved ? "" : `${called(row.before)} → `) + called(row.cluster);
    const mark = (row) => row.labelled && h("span.mark", { title: "Placed by you" }, "✓");
    const toggle = (row) => (event) => this.select(row.row, event.shiftKey);
    if (pictures) {
      const tile = (row) => {
        const text = h("figcaption", {}, mark(row), showsCluster ? where(row) : row.line);
        const parts = [this.checkbox(row.row), this.picture(row, 256), text];
        return this.item("figure", row.row, toggle(row), parts);
      };
      return h("div", {}, this.traits(traits), h("div.sheet", {}, rows.map(tile)));
    }
    const line = (row) =>
      this.item("tr", row.row, toggle(row), [
        h("td.tick", {}, this.checkbox(row.row), mark(row)),
        showsCluster && h("td.where", {}, where(row)),
        row.cells.map((text) => h("td", {}, text)),
      ]);
    const names = ["", showsCluster && "Cluster", ...columns].filter((name) => name !== false);
    const head = h("thead", {}, h("tr", {}, names.map((name) => h("th", {}, name))));
    return h("div", {}, this.traits(traits), h("table", {}, head, h("tbody", {}, rows.map(line))));
  }

  rowsTools(view) {
    const { cluster, moved, doubtful } = this.view;
    const title = cluster !== undefined ? called(cluster) : moved ? "Moved" : "Found";
    const n = this.selected.size;
    const move = (rows, to) => to !== null && this.act("move", { rows, to });
    const moveTo = async (rows) =>
      move(rows, (await this.prompt(`Move ${count(rows.length, "row")} to`)) || null);
    const order = () => this.ask({}, { ...this.view, doubtful: !doubtful, page: 0 });
    return [
      button("Back", "Escape", () => this.back()),
      h("span.count", {}, h("strong", {}, title), ` ${count(view.total, "row")}`),
      cluster && button("Name", "r", () => this.rename(cluster)),
      cluster && button("Split", "s", () => this.act("split", { cluster })),
      h("span.gap"),
      button("Select all", "a", () => this.selectAll(), view.total > 0),
      button(n ? `Move ${n} to…` : "Move to…", "m", () => moveTo(this.targets()), view.total > 0),
      button("No cluster", "0", () => move(this.targets(), NOWHERE), view.total > 0),
      button(doubtful ? "Typical first" : "Doubtful first", "o", order),
      this.pager(view),
    ];
  }

  // Questions, and the answers that may be wrong

  question({ rows, choices }) {
    if (!rows.length) return h("p.empty", {}, "There is nothing left to ask.");
    const numbers = rows.map(({ row }) => row);
    const skip = button("Skip", "s", () => this.act("skip", { rows: numbers }));
    if (rows.length === 2) {
      const answer = (together) => () => this.act("answer", { rows: numbers, together });
      const answers = [button("Yes", "y", answer(true)), button("No", "n", answer(false)), skip];
      const title = h("h2", {}, "Do these two belong in the same cluster?");
      return h("div.question", {}, title, this.sideBySide(rows), h("div.answers", {}, answers));
    }
    const label = (to) => to !== null && this.act("label", { rows: numbers, to });
    const typed = async () => label((await this.prompt("The name of its cluster")) || null);
    const choice = (card, i) => {
      const pick = button(called(card.name), `${i + 1}`, () => label(card.name));
      return h("section.card", {}, pick, this.traits(card.traits), this.members(card.typical));
    };
    const answers = [button("Type a name", "t", typed), button("No cluster", "0", () => label(NOWHERE)), skip];
    return h("div.question", {}, h("h2", {}, "Where does this belong?"), this.sideBySide(rows), [
      h("div.answers", {}, answers),
      h("div.cards", {}, choices.map(choice)),
    ]);
  }

  questionTools() {
    const kind = this.view.kind ?? "pairs";
    const other = () => this.go({ name: "question", kind: kind === "pairs" ? "rows" : "pairs" });
    return [
      h("span.count", {}, `${count(this.state.n_hints, "answer")} so far. The most useful question comes first.`),
      h("span.gap"),
      button(kind === "pairs" ? "Ask about single rows" : "Ask about pairs", "k", other),
    ];
  }

  suspects({ pairs, labels }) {
    if (!pairs.length && !labels.length) return h("p.empty", {}, "You have given no answers yet.");
    const entry = ({ rows, together }) => {
      const numbers = rows.map(({ row }) => row);
      const isPair = rows.length === 2;
      const said = isPair ? (together ? "Together" : "Apart") : `In ${called(rows[0].cluster)}`;
      const change = async () => {
        if (isPair) return this.act("answer", { rows: numbers, together: !together });
        const to = await this.prompt("Move it to");
        if (to) this.act("move", { rows: numbers, to });
      };
      const top = h("div.top", {}, h("h2", {}, said), [
        button(isPair ? `No, ${together ? "apart" : "together"}` : "Move to…", "", change),
        button("Take back", "", () => this.act("withdraw", { rows: numbers })),
      ]);
      return h("section.card", {}, top, this.sideBySide(rows));
    };
    const column = (entries) => entries.length > 0 && h("div", {}, entries.map(entry));
    return h("div.suspects", {}, column(pairs), column(labels));
  }

  suspectsTools() {
    return [h("span.count", {}, "The answers that the data speak against most come first. They may all be right.")];
  }

  sideBySide(rows) {
    const hasNames = this.state.columns.length > 1;
    const line = (name, c) => {
      const differs = rows.some((row) => row.cells[c] !== rows[0].cells[c]);
      const cells = rows.map((row) => h("td", {}, row.cells[c]));
      const tag = differs || rows.length < 2 ? "tr" : "tr.same";
      return rows.some((row) => row.cells[c]) && h(tag, {}, hasNames && h("th", {}, name), cells);
    };
    const pictures =
      this.state.pictures &&
      h("tr", {}, hasNames && h("th"), rows.map((row) => h("td", {}, this.picture(row, 600))));
    return h("table.sides", {}, pictures, this.state.columns.map(line));
  }

  // Parts of several views

  pager({ page, pages }) {
    const turn = (to) => () => this.ask({}, { ...this.view, page: to });
    return (
      pages > 1 && [
        button("‹", "PageUp", turn(page - 1), page > 0),
        h("span", {}, `${page + 1} / ${pages.toLocaleString("en")}`),
        button("›", "PageDown", turn(page + 1), page + 1 < pages),
      ]
    );
  }

  picture({ row, line }, side) {
    const image = h("img", { alt: "", title: line });
    this.wanted.push({ image, row, side });
    return image;
  }

  // A few at a time, so that the first ones show at once and an action need not wait.
  async loadThumbnails(wanted) {
    if (this.thumbnails.size > 5000) this.thumbnails.clear();
    const key = ({ row, side }) => `${row} ${side}`;
    const show = (each) => {
      const found = this.thumbnails.get(key(each));
      if (found) Object.assign(each.image, found.url ? { src: found.url } : { alt: found.error });
      return found;
    };
    const missing = wanted.filter((each) => !show(each));
    while (missing.length && wanted === this.wanted) {
      const some = missing.splice(0, 15);
      const request = { thumbnails: some.map(({ row }) => row), side: some[0].side };
      const reply = await this.send(request).catch(() => ({}));
      reply.thumbnails?.forEach((found, i) => this.thumbnails.set(key(some[i]), found));
      some.forEach(show);
    }
  }

  prompt(title, value = "") {
    const id = `scp-names-${Math.random()}`;
    const input = h("input", { value, list: id, autocomplete: "off", "aria-label": title });
    const names = h("datalist", { id }, this.state.names.map((value) => h("option", { value })));
    const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const note = h("p", {}, "Type a new name, or the name or number of a cluster.");
    const answers = h("div.answers", {}, h("button", { value: "ok" }, "OK"), cancel);
    const form = h("form", { method: "dialog" }, h("h2", {}, title), note, input, names, answers);
    const dialog = h("dialog", {}, form);
    this.root.append(dialog);
    dialog.showModal();
    input.select();
    return new Promise((resolve) => {
      dialog.onclose = () => {
        dialog.remove();
        const typed = input.value.trim().replace(/^Cluster (?=\d+$)/, "");
        resolve(dialog.returnValue === "ok" ? typed : null);
      };
    });
  }

  // Selection and keys

  item(tag, value, onclick, parts) {
    const element = h(tag, { tabIndex: 0, onclick, "data-item": "" }, parts);
    element.item = value;
    element.onfocus = () => {
      this.main.querySelector(".current")?.classList.remove("current");
      element.classList.add("current");
    };
    element.classList.toggle("selected", this.selected.has(value));
    return element;
  }

  checkbox(value) {
    const onclick = (event) => {
      event.stopPropagation();
      this.select(value, event.shiftKey);
    };
    const checked = this.selected.has(value);
    return h("input", { type: "checkbox", tabIndex: -1, checked, onclick, "aria-label": "Select" });
  }

  items() {
    return [...this.main.querySelectorAll("[data-item]")];
  }

  // What an action is on: the selection, or else the item that has the focus.
  targets() {
    if (this.selected.size) return [...this.selected];
    return [...this.main.querySelectorAll(".current")].map(({ item }) => item);
  }

  select(value, isRange) {
    const values = this.items().map(({ item }) => item);
    const ends = [values.indexOf(value), values.indexOf(this.anchor)].sort((a, b) => a - b);
    if (isRange && ends[0] >= 0) values.slice(ends[0], ends[1] + 1).forEach((v) => this.selected.add(v));
    else if (!this.selected.delete(value)) this.selected.add(value);
    this.anchor = value;
    this.drawSelection();
    this.items()[values.indexOf(value)].focus({ preventScroll: true });
  }

  selectAll() {
    const values = this.items().map(({ item }) => item);
    this.selected = new Set(this.selected.size === values.length ? [] : values);
    this.drawSelection();
  }

  drawSelection() {
    const hadFocus = this.tools.contains(this.root.getRootNode().activeElement);
    for (const element of this.items()) {
      const isSelected = element.classList.toggle("selected", this.selected.has(element.item));
      element.querySelector("input").checked = isSelected;
    }
    this.drawTools();
    if (hadFocus) this.root.focus({ preventScroll: true });
  }

  press(event) {
    event.stopPropagation();
    const { key, target } = event;
    if (target.closest("dialog") || event.altKey) return;
    if (target === this.search) {
      if (["Escape", "Enter", "ArrowDown"].includes(key)) (this.items()[0] ?? this.root).focus();
      return;
    }
    const isUndo = key === "z" && (event.ctrlKey || event.metaKey);
    if ((event.ctrlKey || event.metaKey) && !isUndo) return;
    const wanted = isUndo ? "u" : ({ "=": "+", Delete: "0" }[key] ?? key);
    const pressed = [...this.root.querySelectorAll("button")].find(
      ({ dataset }) => dataset.key?.toLowerCase() === wanted.toLowerCase(),
    );
    if (pressed) event.repeat || pressed.click();
    else if (key === "/") this.search.focus();
    else if (key.startsWith("Arrow") && this.items().length) this.step(key);
    else if (key === " " && "item" in target) this.select(target.item, event.shiftKey);
    else if (key === "Enter" && "item" in target) target.click();
    else return;
    event.preventDefault();
  }

  step(key) {
    const items = this.items();
    const across = items.filter(({ offsetTop }) => offsetTop === items[0].offsetTop).length;
    const by = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -across, ArrowDown: across }[key];
    items[items.indexOf(this.main.querySelector(".current")) + by]?.focus();
  }
}

function mount(parent, send) {
  const page = new Page(parent, send);
  const timer = setInterval(() => page.poll(), POLL);
  return { page, stop: () => clearInterval(timer) };
}

// In a browser, requests go to the page's own address.
export function serve(parent) {
  const { page } = mount(parent, async (request) => {
    const response = await fetch(location.href, { method: "POST", body: JSON.stringify(request) }).catch(() => {
      throw new Error("The review has stopped. Your work is saved: run the same command to go on.");
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  });
  page.root.focus();
}

// In a notebook, they go to the kernel.
function render({ model, el }) {
  const pending = new Map();
  const receive = ({ id, reply }) => {
    pending.get(id)?.(reply);
    pending.delete(id);
  };
  model.on("msg:custom", receive);
  const { stop } = mount(el, (request) => {
    const id = `${Math.random()}`;
    model.send({ id, request });
    return new Promise((resolve) => pending.set(id, resolve));
  });
  return () => {
    stop();
    model.off("msg:custom", receive);
  };
}

export default { render };
