// The design of a deck: 16 by 9, with a figure or a table above a few lines of text.

#import "common.typ": *

// The body at the largest of some sizes that fits. A slide that cannot fit is an error.
#let at-most(sizes, body) = layout(room => {
  let size = sizes.find(size => measure(text(size, body), width: room.width).height <= room.height)
  assert(size != none, message: "a slide is too full; split it, or show a smaller table.")
  block(width: 100%, height: 100%, align(horizon, block(width: 100%, align(top, text(size, body)))))
})

#let frame(title, body) = page(grid(
  columns: 1fr, rows: (auto, 1fr), row-gutter: 0.8em, heading(level: 2, title), body,
))
#let over(exhibit, body) = grid(
  columns: 1fr, rows: (1fr, auto), row-gutter: 0.7em, exhibit, text(20pt, body),
)

#let words-slide(title, body) = frame(title, at-most((26pt, 24pt, 22pt, 20pt, 18pt, 16pt), body))

#let table-slide(title, body, shown) = frame(
  title, over(at-most((26pt, 22pt, 20pt, 18pt, 16pt, 14pt, 12pt), shown), body),
)

// A wide figure goes above its words, and a tall one beside them.
#let figure-slide(path, alt, caption, title, body) = frame(title, context {
  let shown = image(path, alt: alt, width: 100%, height: 100%, fit: "contain")
  let (width, height) = measure(image(path, width: 10cm))
  if width > 1.75 * height {
    let legend = text(13pt, fill: faint, caption)
    over(grid(rows: (1fr, auto), row-gutter: 0.4em, align: center, shown, legend), body)
  } else {
    let beside = align(horizon)[#text(20pt, body) #parbreak() #text(15pt, fill: faint, caption)]
    grid(columns: (5fr, 2fr), rows: 1fr, column-gutter: 0.8em, shown, beside)
  }
})

#let chapter(title, opening) = page(align(horizon)[
  #heading(level: 1, title)
  #v(1em)
  #text(24pt, opening)
])

#let deck(book, part, body) = {
  set document(title: book + ": " + part)
  set text(size: 22pt, lang: "en", region: "gb")
  set par(spacing: 1em)
  set list(spacing: 0.9em, marker: text(accent)[•])
  set enum(spacing: 0.9em)
  set page(paper: "presentation-16-9", margin: (x: 1.6cm, top: 1.2cm, bottom: 1.4cm))
  show: equations
  show: ruled
  show heading.where(level: 1): set text(38pt, accent)
  show heading.where(level: 2): set text(28pt, accent)
  show heading.where(level: 2): it => pad(bottom: 0.15em, it)

  page(fill: accent, align(horizon, text(white)[
    #text(26pt, book)
    #v(0pt)
    #text(48pt, weight: "bold", part)
  ]))
  set page(footer: context text(11pt, faint)[#book: #part #h(1fr) #counter(page).display()])
  body
}
