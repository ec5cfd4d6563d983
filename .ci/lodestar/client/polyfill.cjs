// A dependency has come to use this, which Node 20 lacks.
Promise.withResolvers ??= function () {
  const handles = {};
  handles.promise = new this((resolve, reject) => Object.assign(handles, { resolve, reject }));
  return handles;
};
