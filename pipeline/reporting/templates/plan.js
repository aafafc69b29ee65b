// A long list of stores is cut short on screen, so that the rest of the page stays in reach. Print has them all.
function listStores(search) {
  const cards = [...document.querySelectorAll(".stores > .card")];
  const button = byId("all-stores");
  const isEmpty = (part) => !part.querySelector("[data-words]:not([hidden])");
  let most = document.querySelector(".tiles") ? 20 : document.querySelector(".long") ? 2 : 6;

  // A search opens the folds that hold a product found, and leaves them as they were when it is cleared.
  function filter(card, matches, searching) {
    const whole = matches(card.dataset.name);
    for (const row of card.querySelectorAll("[data-words]"))
      row.hidden = !whole && !matches(`${card.dataset.name} ${row.dataset.words}`);
    for (const part of card.querySelectorAll("table, details")) part.hidden = isEmpty(part);
    for (const part of card.querySelectorAll(".summed")) part.hidden = !whole;
    for (const fold of card.querySelectorAll("details")) {
      if (searching) fold.dataset.was ??= fold.open;
      if (fold.dataset.was) fold.open = !whole || fold.dataset.was === "true";
      if (!searching) delete fold.dataset.was;
    }
    card.hidden = !whole && isEmpty(card);
  }

  function update() {
    const query = search.value.trim();
    let found = 0;
    for (const card of cards) {
      filter(card, matcher(query), Boolean(query));
      card.classList.toggle("overflow", !card.hidden && ++found > most);
    }
    // This is printed too, so that a sheet with only some products cannot pass for the whole.
    const notice = query && `${found ? "Only what" : "Nothing"} matches “${query}”.`;
    for (const place of document.querySelectorAll(".searched")) place.textContent = notice;
    button.hidden = found <= most;
    button.textContent = `Show all ${found.toLocaleString("en")} stores`;
  }

  search.addEventListener("input", update);
  button.addEventListener("click", () => {
    most = Infinity;
    update();
  });
  update();
}

function printSheet() {
  document.body.classList.add("sheet");
  addEventListener("afterprint", () => document.body.classList.remove("sheet"), { once: true });
  print();
}

if (byId("plan-tools")) {
  byId("plan-tools").hidden = false;
  byId("print-sheet").addEventListener("click", printSheet);
  // A viewer's sandboxed frame, such as MLflow's, may not print.
  byId("print-sheet").hidden = top !== self;
}
if (byId("plan-search")) listStores(byId("plan-search"));
