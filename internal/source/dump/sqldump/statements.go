package sqldump

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// maxKeyword is enough to tell one kind of statement from another.
const maxKeyword = 32

// harmless are the statements of a dump that change no rows. One that might, such as UPDATE, is refused.
var harmless = []string{
	"ALTER", "ANALYZE", "BEGIN", "CHANGE", "COMMIT", "DO", "DROP", "FLUSH", "GRANT", "LOCK", "SELECT", "START",
	"STOP", "UNLOCK",
}

var (
	openingComment = regexp.MustCompile(`^-- (MySQL|MariaDB) dump `)
	databaseLine   = regexp.MustCompile(`^-- Host: .*Database: *(.*)`)
	closingComment = regexp.MustCompile(`^-- Dump completed(?: on (.*))?`)
	setNames       = regexp.MustCompile(`\bSET NAMES (\w+)`)
)

type parser struct {
	in      input
	visit   Visitor
	summary Summary

	database string
	// isUTF8 says that the dump has turned all text into UTF-8.
	isUTF8 bool
	// A dump that begins with the usual comment, or saves the SQL mode, ends with the counterpart.
	awaitsComment, awaitsMode bool

	tables map[string]Table
	insert insert
}

func (p *parser) statements() error {
	const byteOrderMark = "\uFEFF"
	if bytes.HasPrefix(p.in.peek(len(byteOrderMark)), []byte(byteOrderMark)) {
		p.in.at += len(byteOrderMark)
	}
	for {
		_, found := p.in.skipSpace()
		if !found {
			break
		}
		if err := p.statement(); err != nil {
			return err
		}
	}
	if !p.in.hasEnded() {
		return p.in.err
	}
	if p.awaitsComment || p.awaitsMode {
		return fmt.Errorf("%w before its closing lines", ErrTruncated)
	}
	return nil
}

func (p *parser) statement() error {
	if p.insert.comesAgain(&p.in) {
		return p.insert.rows(&p.in)
	}
	start := p.in.peek(maxKeyword)
	start = start[:min(len(start), maxKeyword)]
	startsWith := func(text string) bool { return bytes.HasPrefix(start, []byte(text)) }
	words := lexer{data: start}
	keyword := strings.ToUpper(words.next().text)
	switch {
	case startsWith(";"):
		p.in.at++
		return nil
	// Whoever catches both outputs of the program gets its warning about passwords into the dump.
	case startsWith("--"), startsWith("#"), startsWith("Warning: "), startsWith("mysqldump: [Warning]"):
		return p.comment()
	case startsWith("/*"):
		return p.setting(p.in.through("*/"))
	case keyword == "SET":
		return p.setting(p.in.statement())
	case keyword == "INSERT", keyword == "REPLACE":
		return p.beginInsert()
	case keyword == "CREATE":
		return p.create()
	case keyword == "USE":
		return p.use()
	case keyword == "DELIMITER":
		return p.skipRoutines()
	case slices.Contains(harmless, keyword):
		return p.in.skipStatement()
	case len(start) < maxKeyword && (p.awaitsComment || p.awaitsMode || !p.in.hasEnded()):
		return p.in.cut()
	default:
		return p.in.syntax("%q begins no statement of a dump", start)
	}
}

func (p *parser) comment() error {
	line, err := p.in.line()
	if err != nil {
		return err
	}
	line = bytes.TrimSpace(line)
	if openingComment.Match(line) {
		if p.awaitsComment {
			return fmt.Errorf("%w where another dump begins", ErrTruncated)
		}
		p.awaitsComment = true
	}
	if match := databaseLine.FindSubmatch(line); match != nil {
		p.enter(string(match[1]))
	}
	if match := closingComment.FindSubmatch(line); match != nil {
		p.awaitsComment = false
		p.summary.HasEndMark = true
		completed, err := time.Parse(time.DateTime, string(match[1]))
		if err == nil && p.summary.Completed.IsZero() {
			p.summary.Completed = completed
		}
	}
	return nil
}

// setting looks at a SET statement, which is often hidden from old servers in a comment.
func (p *parser) setting(text []byte, err error) error {
	if err != nil {
		return err
	}
	if match := setNames.FindSubmatch(text); match != nil {
		p.isUTF8 = bytes.HasPrefix(match[1], []byte("utf8"))
	}
	if bytes.Contains(text, []byte("SET @OLD_SQL_MODE=")) {
		p.awaitsMode = true
	}
	if bytes.Contains(text, []byte("SET SQL_MODE=@OLD_SQL_MODE")) {
		p.awaitsMode = false
		p.summary.HasEndMark = true
	}
	return nil
}

func (p *parser) use() error {
	text, err := p.in.statement()
	if err != nil {
		return err
	}
	words := lexer{data: text}
	words.skip("USE")
	p.enter(words.next().text)
	return nil
}

func (p *parser) enter(database string) {
	p.database = database
	p.insert = insert{}
}

// skipRoutines passes over triggers and procedures. The statements inside them are not part of the dump.
func (p *parser) skipRoutines() error {
	for {
		if len(p.in.peek(1)) == 0 {
			return p.in.cut()
		}
		line, err := p.in.line()
		if err != nil {
			return err
		}
		if string(bytes.TrimSpace(line)) == "DELIMITER ;" {
			return nil
		}
	}
}
