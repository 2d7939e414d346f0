// Show the precomputed frame that the sliders of each widget point to.
document.addEventListener("DOMContentLoaded", () => {
  for (const widget of document.querySelectorAll(".frames")) {
    const { controls, frames, prefix } = JSON.parse(widget.dataset.frames);
    const sliders = [...widget.querySelectorAll("input")];
    const show = () => {
      let place = 0;
      sliders.forEach((slider, k) => {
        const { labels } = controls[k];
        place = place * labels.length + slider.valueAsNumber;
        slider.nextElementSibling.value = labels[slider.valueAsNumber];
        slider.setAttribute("aria-valuetext", labels[slider.valueAsNumber]);
      });
      const { picture, text } = frames[place];
      const image = widget.querySelector("img");
      image.hidden = !picture;
      if (picture) image.src = prefix + picture;
      widget.lastElementChild.innerHTML = text;
    };
    widget.addEventListener("input", show);
    show();
  }
});
