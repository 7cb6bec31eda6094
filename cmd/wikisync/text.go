package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// printable keeps text from a wiki or a server to one line that cannot steer a terminal.
func printable(text string) string {
	var out strings.Builder
	for _, r := range strings.ToValidUTF8(text, "\uFFFD") {
		if unicode.IsControl(r) {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// brief rounds a duration to what a person wants to read.
func brief(d time.Duration) string {
	if d < 10*time.Second {
		return fmt.Sprintf("%.1fs", max(d.Seconds(), 0))
	}
	return d.Round(time.Second).String()
}
