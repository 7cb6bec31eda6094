package sqlwiki

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/source"
)

func TestTheSizeOfAnImportIsEstimated(t *testing.T) {
	f := onMariaDB(t, samplewiki.MW139)
	estimate := func(namespaces ...int) source.Size {
		f.source.options.Namespaces = namespaces
		size, err := f.source.Estimate(t.Context())
		require.NoError(t, err)
		return size
	}
	// Every third id is a page with two links, and a tenth of those are categories.
	add := func(first, last int) {
		f.exec(fmt.Sprintf(`SET sql_mode = ''; INSERT INTO page (page_id, page_namespace, page_title) SELECT 3 * seq, IF(seq %% 10, 0, 14), seq FROM seq_%d_to_%d;
			INSERT INTO categorylinks (cl_from, cl_to) SELECT page_id, seq FROM page, seq_1_to_2 WHERE page_id >= 3 * %[1]d`, first, last))
	}
	assert.Zero(t, estimate())
	add(1, 1000)
	assert.Equal(t, source.Size{Pages: 1000, Links: 2000}, estimate())
	assert.Equal(t, source.Size{Pages: 1000, Links: 1800}, estimate(0), "the index keeps the categories")

	add(1001, 30_000)
	assert.InEpsilon(t, 30_000, estimate().Pages, 0.05)
	assert.InEpsilon(t, 60_000, estimate().Links, 0.05)
	assert.InEpsilon(t, 6_000, estimate(14).Links, 0.1)

	add(900_000, 900_000)
	assert.LessOrEqual(t, estimate().Pages, int64(30_001), "one stray id")
}
