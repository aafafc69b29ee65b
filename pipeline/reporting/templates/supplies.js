// A list shows one store at a time, and prints what it shows.
for (const tools of document.querySelectorAll("[data-prints]")) {
  const section = byId(tools.dataset.prints);
  const [picker, button] = ["select", "button"].map((tag) => tools.querySelector(tag));
  const showStore = () =>
    section.querySelectorAll(".card").forEach((card, index) => {
      card.hidden = picker.value !== "" && index !== picker.selectedIndex;
    });
  const markPrinted = (printing) => {
    document.body.classList.toggle("listing", printing);
    section.classList.toggle("printed", printing);
  };
  picker?.addEventListener("change", showStore);
  if (picker) showStore();
  button.addEventListener("click", () => {
    markPrinted(true);
    addEventListener("afterprint", () => markPrinted(false), { once: true });
    print();
  });
  button.hidden = top !== self;
  tools.hidden = false;
}
