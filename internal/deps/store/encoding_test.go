package store

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// Whatever decodes must come back the same from its encoding.
func FuzzDecode(f *testing.F) {
	head := Head{
		Known: true, Dirty: true, Timestamp: -5, AsOf: -7, Changed: -6, Rank: 9, DependentShards: SetOf(63),
		Claim: Claim{Lease: 1, Until: 2, NewestChange: 3, Attempts: 4, Parked: true, Failure: "why"},
		Task: Task{
			At: 1, Stamp: 2, Check: true, Reorder: true, Removed: true,
			Scan: Scan{ID: 3, Left: 4, Again: 5, Shard: 6, After: IDOf("a")},
		},
	}
	content := Content{URL: "wiki:a", Hash: "h", Dependencies: []string{"w", "wiki:ab", "wiki:b"}, Cut: []string{"x"}}
	roundTrip(f, head, (*Head).Append, DecodeHead)
	roundTrip(f, content, (*Content).Append, DecodeContent)
	f.Add(head.Append(nil))
	f.Add(content.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		if h, err := DecodeHead(b); err == nil {
			roundTrip(t, h, (*Head).Append, DecodeHead)
		}
		if c, err := DecodeContent(b); err == nil {
			roundTrip(t, c, (*Content).Append, DecodeContent)
		}
	})
}

func roundTrip[T any](t testing.TB, value T, encode func(*T, []byte) []byte, decode func([]byte) (T, error)) {
	b := encode(&value, nil)
	again, err := decode(b)
	require.NoError(t, err)
	require.Equal(t, value, again)
	_, err = decode(b[:len(b)-1])
	require.ErrorIs(t, err, ErrDamaged)
}
