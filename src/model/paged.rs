//! A table whose memory follows the entries written, not the largest position.

const PAGE: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Paged<T> {
    pages: Vec<Option<Box<[T; PAGE]>>>,
}

impl<T: Copy + Default> Paged<T> {
    /// The default value where nothing was written.
    #[inline]
    pub(crate) fn get(&self, position: impl Into<usize>) -> T {
        let position = position.into();
        match self.pages.get(position / PAGE) {
            Some(Some(page)) => page[position % PAGE],
            _ => T::default(),
        }
    }

    #[inline]
    pub(crate) fn entry(&mut self, position: impl Into<usize>) -> &mut T {
        let position = position.into();
        if position / PAGE >= self.pages.len() {
            self.pages.resize_with(position / PAGE + 1, || None);
        }
        &mut self.pages[position / PAGE].get_or_insert_with(Self::blank_page)[position % PAGE]
    }

    #[cold]
    fn blank_page() -> Box<[T; PAGE]> {
        Box::new([T::default(); PAGE])
    }

    /// Every entry of every page that was written to, with its position.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, T)> {
        let pages = self.pages.iter().enumerate();
        let written = pages.filter_map(|(number, page)| Some((number, page.as_ref()?)));
        written.flat_map(|(number, page)| (number * PAGE..).zip(page.iter().copied()))
    }
}
