package sqlwiki

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// timestampLayout is MediaWiki's 14 digits, in UTC.
const timestampLayout = "20060102150405"

// row is one row as a driver gives it, valid until the next. Its methods read NULL as zero.
type row []driver.Value

func (r row) bytes(i int) []byte {
	switch value := r[i].(type) {
	case nil:
		return nil
	case []byte:
		return value
	case string:
		return []byte(value)
	default:
		return fmt.Append(nil, value)
	}
}

func (r row) text(i int) string {
	if text, ok := r[i].(string); ok {
		return text
	}
	return string(r.bytes(i))
}

func (r row) number(i int) int64 {
	if n, ok := r[i].(int64); ok || r[i] == nil {
		return n
	}
	n, _ := strconv.ParseFloat(r.text(i), 64) // a DECIMAL, as unions and views make of integers
	return int64(n)
}

// id reads a page id or a size. What cannot be one becomes 0.
func (r row) id(i int) uint32 {
	if n := r.number(i); n == int64(uint32(n)) {
		return uint32(n)
	}
	return 0
}

// title reads a namespace and, from the next column, a title.
func (r row) title(i int) wiki.Title {
	return wiki.Title{Namespace: int(r.number(i)), Text: r.text(i + 1)}
}

// page reads an id, a namespace and a title.
func (r row) page() wiki.Page { return wiki.Page{ID: r.id(0), Title: r.title(1)} }

// time reads a MediaWiki timestamp, without time.Parse because a scan reads millions.
func (r row) time(i int) wiki.Time {
	digits := r.bytes(i)
	if len(digits) != len(timestampLayout) {
		return 0
	}
	var pairs [7]int
	for at, digit := range digits {
		if digit < '0' || digit > '9' {
			return 0
		}
		pairs[at/2] = pairs[at/2]*10 + int(digit-'0')
	}
	year := pairs[0]*100 + pairs[1]
	return wiki.TimeOf(time.Date(year, time.Month(pairs[2]), pairs[3], pairs[4], pairs[5], pairs[6], 0, time.UTC))
}

// Row is one row of a result, valid until the next. Its methods read NULL as zero.
type Row struct{ values row }

// Text reads a column as bytes, whatever its type.
func (r Row) Text(i int) string { return r.values.text(i) }

// Int reads a signed number.
func (r Row) Int(i int) int64 {
	if n, ok := r.values[i].(uint64); ok {
		return int64(n)
	}
	return r.values.number(i)
}

// Uint reads a number that is not negative.
func (r Row) Uint(i int) uint64 { return uint64(max(r.Int(i), 0)) }

// Timestamp writes a time in MediaWiki's 14 digits.
func Timestamp(t time.Time) string { return t.UTC().Format(timestampLayout) }

// ParseTimestamp reads MediaWiki's 14 digits.
func ParseTimestamp(text string) (time.Time, error) {
	t, err := time.Parse(timestampLayout, text)
	if err != nil || len(text) != len(timestampLayout) {
		return time.Time{}, errors.New("not a time of 14 digits")
	}
	return t, nil
}
