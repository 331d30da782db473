// Says whether each figure holds its labels, and how many cells of the tables are out of view.
const inside = (inner, outer) =>
    inner.left >= outer.left - 1 && inner.right <= outer.right + 1 &&
    inner.top >= outer.top - 1 && inner.bottom <= outer.bottom + 1;
const holds = (outer, inner) => inside(inner.getBoundingClientRect(), outer.getBoundingClientRect());

const figures = [...document.querySelectorAll('svg')].map(svg => {
    const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent.trim());
    const isWide = svg.getBoundingClientRect().width > 200;
    const isSound = isWide && labels.length > 6 && labels.every(label => holds(svg, label));
    return 'figure' + (isSound ? '-ok' : '-bad');
});
const cells = [...document.querySelectorAll('th, td')];
const hidden = cells.filter(cell => !holds(cell.closest('.table'), cell)).length;
const overflow = document.documentElement.scrollWidth > innerWidth;
out.textContent =
    `${figures.join(' ')} scripts=${document.scripts.length} overflow=${overflow} hidden=${hidden}`;
