package syncer

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// format1 is a stamp as the first release wrote it. Every later one must read it.
const format1 = "arcs=5-7&cursor=42&generation=G&loading=false&namespaces=0.14&owner=host%3A%2Fvar%2Flib&serial=3&store=S&until=1800000000&v=1&wiki=my+wiki"

func TestStampFormat1(t *testing.T) {
	s, err := parseStamp(format1)
	require.NoError(t, err)
	assert.Equal(t, &stamp{
		wiki: "my wiki", namespaces: describeNamespaces([]int{0, 14}), generation: "G", serial: 3, least: 5, most: 7,
		cursor: 42, store: "S", owner: "host:/var/lib", leaseEnd: time.Unix(1800000000, 0),
	}, s)
	_, err = parseStamp(strings.Replace(format1, "v=1", "v=2", 1))
	assert.ErrorContains(t, err, "format 2")
}

func TestAStampFitsTheOriginalsLine(t *testing.T) {
	long := strings.Repeat("é,<", 500)
	s := stamp{
		wiki: fitStamp(long), owner: fitStamp(long), namespaces: describeNamespaces(make([]int, 500)),
		generation: "123456789012", store: "123456789012", serial: 1 << 63, cursor: 1 << 63, least: 1 << 40, most: 1 << 40, leaseEnd: time.Now(),
	}
	assert.Less(t, len("set-meta "+stampVariable+" "+s.String()), 1020)
	assert.NotContains(t, s.String(), ",")
	assert.NotEqual(t, fitStamp(long+"a"), fitStamp(long+"b"))
}

func FuzzParseStamp(f *testing.F) {
	f.Add(format1)
	f.Add("last_full_import")
	f.Fuzz(func(t *testing.T, text string) {
		if s, _ := parseStamp(text); s != nil {
			again, err := parseStamp(s.String())
			require.NoError(t, err)
			require.Equal(t, s, again)
		}
	})
}
