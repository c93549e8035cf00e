// Seven-segment figures, as on the meter's LCD.
const PLACES = 8;
const SEGMENTS = ["M6 3h10", "M20 7v11", "M20 26v11", "M6 41h10", "M2 26v11", "M2 7v11", "M6 22h10"];
const LIT = ["012345", "12", "01346", "01236", "1256", "02356", "023456", "012", "0123456", "012356"];

function add(parent, name, attributes) {
  const element = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return parent.appendChild(element);
}

// Returns a function that shows decimal text with two places.
export function figuresIn(svg) {
  const places = Array.from({ length: PLACES }, (_, at) => {
    const left = 3 + at * 27 + (at >= PLACES - 2 ? 9 : 0);
    const place = add(svg, "g", { transform: `translate(${left}) skewX(-3)` });
    return SEGMENTS.map((d) => add(place, "path", { d }));
  });
  add(add(svg, "g", {}), "path", { d: "M165 41h1", class: "on" });
  return (text) => {
    const digits = text.replace(".", "").padStart(PLACES, "-");
    places.forEach((segments, at) => {
      const lit = LIT[digits[at]] ?? "";
      segments.forEach((segment, number) => segment.classList.toggle("on", lit.includes(number)));
    });
  };
}
