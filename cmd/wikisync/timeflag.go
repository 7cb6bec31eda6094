package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/category/syncer"
)

// timeFlag is a flag's time. The zero value means that it was not given.
type timeFlag struct {
	at time.Time
}

// UnmarshalText reads MediaWiki's 14 digits, or ISO 8601 in its basic or extended form.
func (f *timeFlag) UnmarshalText(text []byte) error {
	layouts := []string{"20060102150405", "2006-01-02", "20060102"}
	for _, local := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", "20060102T150405", "20060102T1504"} {
		layouts = append(layouts, local, local+"Z07:00", local+"Z0700", local+"Z07")
	}
	tidy := strings.ToUpper(strings.TrimSpace(string(text)))
	tidy = strings.Replace(tidy, " ", "T", 1)
	for _, layout := range layouts {
		at, err := time.Parse(layout, tidy)
		if err == nil && at.Year() > 1 && at.UTC().Year() <= 9999 {
			f.at = at.UTC()
			return nil
		}
	}
	return fmt.Errorf("%q is no time: write 14 digits as in 20260131235959, or ISO 8601 as in 2026-01-31T23:59:59Z",
		text)
}

func (f timeFlag) since() *syncer.Since {
	if f.at.IsZero() {
		return nil
	}
	return &syncer.Since{Time: f.at}
}
