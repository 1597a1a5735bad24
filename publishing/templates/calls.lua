-- A pandoc filter. A div that names a Typst function becomes a call of it, and other divs vanish.
function Div(div)
  local name = div.attributes["call"]
  if name then
    div.content:insert(1, pandoc.RawBlock("typst", "#" .. name .. "["))
    div.content:insert(pandoc.RawBlock("typst", "]"))
  end
  return div.content
end

-- Pandoc would wrap a table in a figure, which cannot break across pages, and fix its columns.
function Table(tbl)
  tbl.classes:insert("typst:no-figure")
  for i, column in ipairs(tbl.colspecs) do
    tbl.colspecs[i] = { column[1] }
  end
  return tbl
end

function Math(math)
  -- Typst would put a space between a word and its argument, as in MSE(w).
  math.text = math.text:gsub("\\text({%a+})%(", "\\operatorname%1(")
  -- The site's equations carry their own numbers.
  local number = math.text:match("\\tag{(.-)}")
  if number then
    math.text = math.text:gsub("\\tag{.-}", "")
    local opening = pandoc.RawInline("typst", '#numbered("' .. number .. '")[')
    return { opening, math, pandoc.RawInline("typst", "]") }
  end
  return math
end
