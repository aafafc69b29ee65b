// A long list of stores is cut short on screen, so that the rest of the page stays in reach. Print has them all.
function listStores(search) {
  const cards = [...document.querySelectorAll(".stores > .card")];
  const button = byId("all-stores");
  let most = document.querySelector(".tiles") ? 20 : 6;

  function update() {
    const matches = matcher(search.value);
    let found = 0;
    for (const card of cards) {
      card.hidden = !matches(card.dataset.name);
      card.classList.toggle("overflow", !card.hidden && ++found > most);
    }
    byId("no-store").hidden = found > 0;
    button.hidden = found <= most;
    button.textContent = `Show all ${found.toLocaleString("en")} stores`;
  }

  search.hidden = false;
  search.addEventListener("input", update);
  button.addEventListener("click", () => {
    most = Infinity;
    update();
  });
  update();
}

if (byId("store-search")) listStores(byId("store-search"));
