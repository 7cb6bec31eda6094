<?php

declare( strict_types = 1 );

$magicWords = [
	'en' => [ 'wikisync' => [ 0, 'wikisync' ] ],
];
