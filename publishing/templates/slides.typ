// The design of a deck: 16 by 9, with a figure or a table above a few lines of text.

#import "common.typ": *

#let picture(path, alt, caption) = grid(
  rows: (1fr, auto), row-gutter: 0.4em, align: center,
  image(path, alt: alt, width: 100%, height: 100%, fit: "contain"),
  text(size: 12pt, fill: faint, caption),
)

// The largest of a few sizes at which the body fits. A slide that cannot fit is an error.
#let at-most(sizes, body) = layout(room => {
  let size = sizes.find(size => measure(text(size, body), width: room.width).height <= room.height)
  assert(size != none, message: "a slide is too full; split it, or show a smaller table.")
  block(width: 100%, text(size, body))
})

#let results(body) = align(horizon, at-most((22pt, 20pt, 18pt, 16pt, 14pt, 12pt), body))

#let slide(title, body, ..exhibits) = page(grid(
  columns: 1fr, row-gutter: 0.8em,
  ..if exhibits.pos() == () {
    arguments(rows: (auto, 1fr), heading(level: 2, title), at-most((24pt, 22pt, 20pt, 18pt), body))
  } else {
    let shown = grid(columns: exhibits.pos().map(_ => 1fr), rows: 1fr, ..exhibits)
    arguments(rows: (auto, 1fr, auto), heading(level: 2, title), shown, text(20pt, body))
  },
))

#let chapter(title, question) = page(align(horizon)[
  #heading(level: 1, title)
  #v(1em)
  #text(28pt, style: "italic", question)
])

#let deck(book, part, body) = {
  set document(title: book + ": " + part)
  set text(size: 22pt, lang: "en", region: "gb")
  set par(spacing: 1em)
  set list(spacing: 0.9em, marker: text(accent)[•])
  set enum(spacing: 0.9em)
  set page(paper: "presentation-16-9", margin: (x: 1.6cm, top: 1.2cm, bottom: 1.4cm))
  show: equations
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
