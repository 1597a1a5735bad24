// What the book and the slides share.

#let accent = rgb("#0072B2")
#let faint = luma(110)

// Shrinks the text until the body fits the line, but not below `least` of its size.
#let fitted(body, least: 0.6) = layout(room => {
  let share = room.width / measure(body).width
  set text(size: 1em * calc.clamp(0.995 * share, least, 1))
  body
})

#let ruled(body) = {
  set par(justify: false)
  set table(stroke: (_, y) => (bottom: 0.3pt + luma(215)), inset: (x: 0.45em, y: 0.38em))
  show table.cell.where(y: 0): set text(weight: "bold")
  body
}

// A short table stays on one page.
#let whole(body) = layout(room => block(
  width: 100%, breakable: measure(body, width: room.width).height > 9cm, align(center, body),
))

// A table of results, and one that was written as text.
#let numbers(body) = whole(fitted(ruled(text(size: 0.88em, hyphenate: false, body))))
#let words(body) = whole(ruled(text(size: 0.9em, body)))
#let table-title(body) = block(
  sticky: true, width: 100%, above: 1.4em, below: 0.6em,
  align(center, text(size: 0.88em, style: "italic", body)),
)

#let numbered(number, body) = grid(
  columns: (2em, 1fr, 2em), align: (left, center, right + horizon), [], body, [(#number)],
)

#let equations(body) = {
  show math.equation.where(block: true): it => layout(room => {
    let share = room.width / measure(it).width
    if share < 1 { scale(99% * share, reflow: true, box(width: measure(it).width, it)) } else {
      block(width: 100%, it)
    }
  })
  body
}
