// Text only ever enters the page as text nodes, so names that look like markup stay names.
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(byId("fan").namespaceURI, tag), attributes, children);

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

// Every word must occur, whatever its case and accents. A number must start a number: 12 is not in 112.
function matcher(query) {
  const words = plain(query).split(/\s+/);
  const occurs = (word, text) => (/^\d+$/.test(word) ? new RegExp(`(^|\\D)0*${word}`).test(text) : text.includes(word));
  return (name) => words.every((word) => occurs(word, plain(name)));
}
