package api

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
)

// usualUpdates are written as the encoders of Go, Python and PHP write them.
var usualUpdates = []string{
	`{"url":"https://a/Köln","hash":"1","timestamp":"2026-01-31T12:00:00.5Z","dependencies":["b","c"]}`,
	`{"url": "K\u00f6ln \ud83d\ude00", "timestamp": "2026-01-31T12:00:00+01:00", "dependencies": [], "if_changed": true}`,
	"{\n\t\"url\": \"https:\\/\\/a\\\\\",\r\n\t\"lease\": \"1-2\",\n\t\"keep_dependencies\": true,\n\t\"dependencies_only\": false\n} ",
	`{"as_of":"2026-01-30T12:00:00Z","changed":"2026-01-29T12:00:00Z","url":"a","url":"b"}`,
}

func TestUsualUpdatesAreDecodedQuickly(t *testing.T) {
	for _, text := range usualUpdates {
		_, ok := wholeItem([]byte(text)).decodeQuickly()
		assert.True(t, ok, text)
	}
}

// Whatever the quick decoder takes, the standard one must take too, and with the same result.
func FuzzDecodeQuickly(f *testing.F) {
	unusual := []string{
		``, `{}`, `{"url":"a",}`, `{"url":"a"}}`, `{"url":"a\",\"hash\":\"b"}`, `{"url":"a\"}`, "{\"url\":\"a\tb\"}", "{\"url\":\"\xff\"}",
		`{"URL":"a"}`, `{"\u0075rl":"a"}`, `{"url":null}`, `{"url":"\ud83d"}`, `{"rank":"5"}`, `{"if_changed":truefalse}`, `{"if_changed":}`,
		`{"dependencies":["a",]}`, `{"dependencies":["a" "b"]}`, `{"dependencies":["a","b"],"dependencies":[]}`, "{\v\"url\":\"a\"}",
		`{"timestamp":"2026-01-31"}`, `{"timestamp":"2026-01-31T12:00:00\u005a"}`, `{"timestamp":""}`,
	}
	for _, seed := range append(unusual, usualUpdates...) {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		got, ok := wholeItem(text).decodeQuickly()
		if !ok {
			return
		}
		var want deps.Update
		require.NoError(t, Decode(text, &want))
		require.Equal(t, want, got)
	})
}
