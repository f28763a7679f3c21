// Moves the particles over the landscape, which is the figure before these controls.
{
  const controls = document.currentScript.previousElementSibling;
  const [button, slider, output] = controls.children;
  const { colours, frames } = JSON.parse(controls.dataset.animation);
  const svg = controls.previousElementSibling.querySelector("svg");
  const layer = svg.appendChild(document.createElementNS(svg.namespaceURI, "g"));
  layer.setAttribute("class", "particles");
  slider.max = frames.length - 1;
  let timer = null;

  const dot = ([cx, cy, swarm]) => {
    const circle = document.createElementNS(svg.namespaceURI, "circle");
    const attributes = { cx, cy, r: 3.2, fill: colours[swarm], stroke: "#222", "stroke-width": 0.5 };
    for (const [name, value] of Object.entries(attributes)) circle.setAttribute(name, value);
    return circle;
  };

  const show = (number) => {
    slider.value = number;
    layer.replaceChildren(...frames[number].dots.map(dot));
    output.textContent = `iteration ${frames[number].iteration.toLocaleString("en")}`;
  };

  const pause = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };

  const atEnd = () => slider.valueAsNumber === frames.length - 1;

  const play = () => {
    if (atEnd()) show(0);
    timer = setInterval(() => (atEnd() ? pause() : show(slider.valueAsNumber + 1)), 110);
    button.textContent = "Pause";
  };

  button.addEventListener("click", () => (timer === null ? play() : pause()));
  slider.addEventListener("input", () => {
    pause();
    show(slider.valueAsNumber);
  });
  show(0);
}
