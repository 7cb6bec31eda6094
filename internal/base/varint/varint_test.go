package varint

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzOnlyAWholeRecordIsRead(f *testing.F) {
	f.Add(uint64(1<<63), "Äpfel")
	f.Fuzz(func(t *testing.T, number uint64, text string) {
		record := AppendText(binary.AppendUvarint(nil, number), text)
		d := NewDecoder(record)
		require.Equal(t, number, d.Number())
		require.False(t, d.Whole())
		require.Equal(t, text, d.Text())
		require.True(t, d.Whole())

		for length := range min(len(record), 100) {
			d = NewDecoder(record[:length])
			d.Number()
			require.Empty(t, d.Text())
			require.False(t, d.Whole())
		}
	})
}
