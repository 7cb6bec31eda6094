package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestADamagedGraphIsRebuilt(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.follow(w).stop()
		files, err := filepath.Glob(s.path("state/graphs/*.graph"))
		require.NoError(t, err)
		require.Len(t, files, 1)
		data, err := os.ReadFile(files[0])
		require.NoError(t, err)
		const inFirstRecord = 50
		data[inFirstRecord] ^= 1
		require.NoError(t, os.WriteFile(files[0], data, 0o600))

		s.start()
		s.daemon.awaitOutput(`(a graph is damaged)`)
		s.awaitExact(w)
	}, embedded)
}
