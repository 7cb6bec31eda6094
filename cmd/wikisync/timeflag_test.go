package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMoment(t *testing.T) {
	want := time.Date(2026, 1, 31, 23, 59, 0, 0, time.UTC)
	for _, text := range []string{
		"20260131235900", "2026-01-31T23:59:00Z", "2026-01-31t23:59:00z", "2026-01-31 23:59", "2026-01-31T23:59:00.000Z",
		"2026-02-01T01:59:00+02:00", "2026-02-01T01:59+0200", "20260131T185900-05", " 20260131T235900Z ",
	} {
		var m timeFlag
		require.NoError(t, m.UnmarshalText([]byte(text)))
		assert.Equal(t, want, m.since().Time, text)
	}
	for _, text := range []string{"", "yesterday", "2026013123590", "20261331235900", "01/02/2026", "1769903940", "00010101000000"} {
		assert.ErrorContains(t, new(timeFlag).UnmarshalText([]byte(text)), "is no time", text)
	}
}

func FuzzMoment(f *testing.F) {
	f.Add("2026-02-01T01:59:00+02:00")
	f.Fuzz(func(t *testing.T, text string) {
		var m timeFlag
		if m.UnmarshalText([]byte(text)) == nil {
			require.Regexp(t, `^\d{14}$`, m.since().Time.Format("20060102150405"))
		}
	})
}

func TestPrintableKeepsToOneHarmlessLine(t *testing.T) {
	assert.Equal(t, `Café\n\x1b[2J\u009b𠮷`+"\uFFFD", printable("Café\n\x1b[2J\u009b𠮷\xff"))
}
