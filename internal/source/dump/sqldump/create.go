package sqldump

import (
	"cmp"
	"slices"
	"strings"
)

// notColumns begin the parts of a definition that are no columns.
var notColumns = []string{
	"CHECK", "CONSTRAINT", "FOREIGN", "FULLTEXT", "INDEX", "KEY", "PERIOD", "PRIMARY", "SPATIAL", "UNIQUE",
}

func tableKey(database, name string) string { return database + "\x00" + name }

func (p *parser) create() error {
	text, err := p.in.statement()
	if err != nil {
		return err
	}
	words := lexer{data: text}
	words.skip("CREATE", "OR", "REPLACE")
	if !words.accept("TABLE") {
		return nil
	}
	words.skip("IF", "NOT", "EXISTS")
	var table Table
	table.Database, table.Name = words.tableName(p.database)
	if !words.accept("(") {
		return nil
	}
	parts, options := definition(&words)
	for _, part := range parts {
		if len(part) < 2 || slices.ContainsFunc(notColumns, part[0].is) {
			continue
		}
		name := strings.ToLower(part[0].text)
		table.Columns = append(table.Columns, name)
		charset := cmp.Or(charsetIn(part), charsetIn(options))
		if p.isUTF8 && part[1].is("varchar") && strings.EqualFold(charset, "latin1") {
			table.Recoded = append(table.Recoded, name)
		}
	}
	p.tables[tableKey(table.Database, table.Name)] = table
	p.insert = insert{}
	table.IsNew = true
	_, err = p.visit(table)
	return err
}

// definition splits what follows the opening bracket into the parts between commas, and the table's options.
// It leaves out whatever is in further brackets.
func definition(words *lexer) (parts [][]token, options []token) {
	var part []token
	depth := 1
	for word := words.next(); !words.ended; word = words.next() {
		switch {
		case depth == 0:
			options = append(options, word)
		case word.is("("):
			depth++
		case word.is(")"):
			depth--
		case depth == 1 && word.is(","):
			parts = append(parts, part)
			part = nil
		case depth == 1:
			part = append(part, word)
		}
	}
	return append(parts, part), options
}

// charsetIn returns the character set that some words name, or "".
func charsetIn(words []token) string {
	for i := 0; i+2 < len(words); i++ {
		if words[i].is("CHARSET") && words[i+1].is("=") || words[i].is("CHARACTER") && words[i+1].is("SET") {
			return words[i+2].text
		}
	}
	return ""
}
