package client

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestScanNodesStopsAtWhatIsNotPlain(t *testing.T) {
	for _, odd := range []string{"", "0", "123456789", "12\r", " 1", "1:", "1/", "1\xff"} {
		nodes, used := scanNodes(nil, []byte("7\n99999999\n1020304\n"+odd+"\n1\n2\n3\n4\n5\n"))
		require.Equal(t, []uint32{7, 99999999, 1020304}, nodes, odd)
		require.Equal(t, 19, used)
	}
}

func FuzzScanNodes(f *testing.F) {
	f.Add("1\n22\n00333\n87654321\n4294967295\n\nOK.\n")
	f.Fuzz(func(t *testing.T, text string) {
		nodes, used := scanNodes(nil, []byte(text))
		var want []uint32
		for row := range strings.Lines(text[:used]) {
			node, err := parseNode([]byte(row))
			require.NoError(t, err)
			want = append(want, node)
		}
		require.Equal(t, want, nodes)
	})
}
